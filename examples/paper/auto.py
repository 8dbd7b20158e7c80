"""`small_sample: auto` beside `paper`, on the same replicates of the paper's study at n = 200."""

import argparse
from pathlib import Path
from typing import Any

from plan import make_plan, simulate

RULES = ("auto", "paper")


def plan_with_both_rules(replicates: int) -> dict[str, Any]:
    """The analyses of Table 2, a model in each arm, and of Table 6, a pooled one."""
    plan = make_plan(replicates)
    plan["simulation"]["sample_sizes"] = [200]
    plan["analyses"] = {
        f"{name}/{rule}": analysis | {"small_sample": rule}
        for name, analysis in plan["analyses"].items()
        if name.startswith(("table 2", "table 6"))
        for rule in RULES
    }
    plan["inference"]["small_sample"] = "auto"
    return plan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20_000)
    parser.add_argument("--out", type=Path, default=Path("paper-study/auto"))
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    rows = simulate(plan_with_both_rules(arguments.replicates), arguments.out, arguments.cores)
    names = rows["analysis"].replace("unadjusted", "unadjusted/auto").str.partition("/")
    rates = 100 * rows.assign(name=names[0], rule=names[2]).pivot_table("rejection_rate", "name", ["scenario", "rule"])
    rates["power", "lost"] = rates["power", "paper"] - rates["power", "auto"]
    limit = 2.5 + 300 * (0.025 * 0.975 / arguments.replicates) ** 0.5
    print(rates.round(2).to_string())
    print(f"\nauto's largest error rate is {rates['error', 'auto'].max():.2f}, against a limit of {limit:.2f}")
    print(
        f"It loses at most {rates['power', 'lost'].max():.2f} points of power; {rows['failed'].sum()} replicates failed"
    )


if __name__ == "__main__":
    main()
