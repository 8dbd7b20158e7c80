"""Derive a million rows, side by side with the same arithmetic in pandas.

Both start from columns that have been read. Reading a source, with its checks for codes and strays, is timed apart.
"""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import pandas as pd

from covadj_core.data.operands import Operands
from covadj_core.data.table import Source, Table
from covadj_core.expressions.evaluate import evaluate
from covadj_core.expressions.parser import parse
from covadj_core.findings import Findings

ROWS, ROUNDS = 10**6, 15
WORK: dict[str, Callable[[pd.DataFrame], object]] = {
    "Y - BASE": lambda d: d.Y - d.BASE,
    "WEIGHT / (HEIGHT / 100) ^ 2": lambda d: d.WEIGHT / (d.HEIGHT / 100) ** 2,
    "log(Y) - log(BASE)": lambda d: np.log(d.Y) - np.log(d.BASE),
    "(Y - BASE) / BASE <= -0.1": lambda d: (d.Y - d.BASE) / d.BASE <= -0.1,
    "if_else(Y > BASE and WEIGHT < 80, Y, BASE)": lambda d: d.Y.where((d.Y > d.BASE) & (d.WEIGHT < 80), d.BASE),
}


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    random = np.random.default_rng(0)
    means = {"Y": 50, "BASE": 55, "WEIGHT": 75, "HEIGHT": 170}
    frame = pd.DataFrame({name: random.normal(mean, 6, ROWS).round(1) for name, mean in means.items()})
    frame.loc[::20, "Y"] = np.nan
    table = Table(frame, np.arange(1, ROWS + 1), Source("trial", ROWS), tuple(frame))
    operands = Operands(table, "derive", lambda _: (), {}, Findings())
    reading = median(seconds(partial(operands, name, kind)) for name in means for kind in ("number", None))
    totals = np.zeros(2)
    for text, in_pandas in WORK.items():
        pair = partial(evaluate, parse(text), operands), partial(in_pandas, frame)
        totals += (own := np.median([list(map(seconds, pair)) for _ in range(ROUNDS)], axis=0))
        print(f"{text}: {1000 * own[0]:.1f} ms, or {own[0] / own[1]:.2f} times pandas")
    print(f"Together {totals[0] / totals[1]:.2f} times. Checking a source column takes {1000 * reading:.0f} ms.")


if __name__ == "__main__":
    main()
