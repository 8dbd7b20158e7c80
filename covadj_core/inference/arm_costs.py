"""What the fitted slopes cost an arm under `small_sample: auto`. The symbols are those of docs/methods.md."""

from typing import NamedTuple

from covadj_core.inference.influence import Working


class ArmCosts(NamedTuple):
    rows: int
    """n_a: the arm's participants with an outcome."""
    share: float
    """π_a."""
    own_slopes: float
    """s_a: those fitted in this arm alone."""
    pooled_rows: int
    """n − k."""
    pooled_slopes: float
    """q: those of a model of all arms."""

    @property
    def leaves_freedom(self) -> bool:
        return self.rows - self.own_slopes - 1 >= 1 and self.pooled_rows - self.pooled_slopes >= 1

    def noise_of_slopes(self, worth: float = 1.0) -> float:
        """(1 + g_a)(1 + G): noisy slopes meet the covariates' chance imbalance. A row counts as `worth` rows."""
        rows, slopes = worth * self.rows, self.own_slopes
        in_this_arm = (1 - self.share) ** 2 * slopes / max(rows - slopes - 2, 1)
        in_the_variance_already = self.share**2 * slopes / rows
        pooled = self.pooled_slopes / max(worth * self.pooled_rows - self.pooled_slopes - 1, 1)
        return (1 + max(in_this_arm - in_the_variance_already, 0)) * (1 + pooled)


def arm_costs(state: Working) -> list[ArmCosts]:
    sample, of_models = state.sample, state.predictions.parameters.tolist()
    is_pooled = len(of_models) == 1
    of_steps = state.slopes + state.hidden_slopes
    costs = []
    for arm, rows in enumerate(sample.outcome_counts):
        own_slopes = of_steps if isinstance(of_steps, int) else int(of_steps[arm])
        costs.append(
            ArmCosts(
                rows=rows,
                share=int(sample.arm_sizes[arm]) / len(sample),
                own_slopes=own_slopes if is_pooled else own_slopes + of_models[arm],
                pooled_rows=sum(sample.outcome_counts) - sample.arm_count,
                pooled_slopes=of_models[0] if is_pooled else 0,
            )
        )
    return costs
