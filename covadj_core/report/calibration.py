"""How well each analysis's model predicts an outcome."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle

from matplotlib.figure import Figure

from covadj_core.analysis.conclude import Conclusion
from covadj_core.plan.schema import Plan
from covadj_core.report.charts import Picture
from covadj_core.report.figures import LOOKS, data_url, short
from covadj_core.results import formats


def calibration(results: Sequence[Conclusion], plan: Plan) -> Picture | None:
    """For the analyses of one outcome. The plot is of its first response."""
    if not (modelled := [result for result in results if result.quality]):
        return None
    rows = [
        [
            f"{result.analysis}, for {response}" if len(result.responses) > 1 else result.analysis,
            "out of fold" if (plan.analyses[result.used].folds or 1) > 1 else "on the rows fitted",
            formats.percent(quality.explained),
            formats.number(quality.slope, 2),
        ]
        for result in modelled
        for response, quality in zip(result.responses, result.quality, strict=True)
    ]
    response = modelled[0].responses[0]
    return Picture(
        f"Calibration of {response}",
        data_url(2.8, partial(_draw, modelled[: len(LOOKS) * 2], response)),
        "",
        ["Analysis", "Judged", "Variance explained", "Calibration slope"],
        rows,
    )


def _draw(results: Sequence[Conclusion], response: str, figure: Figure) -> None:
    axes, lines = figure.add_axes((0.12, 0.18, 0.55, 0.79)), []
    for result, (colour, marker) in zip(results, cycle(LOOKS)):
        quality = result.quality[0]
        lines += axes.plot(quality.predicted, quality.observed, color=colour, marker=marker, markersize=4, linewidth=1)
    middle = float(results[0].quality[0].observed.mean())
    axes.axline((middle, middle), slope=1, color="black", linewidth=0.7, linestyle=(0, (4, 3)))
    axes.set(xlabel=f"Predicted {short(response)}", ylabel="Observed")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(
        lines, [short(result.analysis) for result in results], loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
