"""The baseline table's rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from covadj_core.results import formats
from covadj_core.study.study import Overview


class BaselineRow(NamedTuple):
    label: str
    cells: list[str]
    is_part: bool = False


def baseline_rows(overview: Overview) -> Iterator[BaselineRow]:
    order, sizes = overview.arms.order, overview.arm_sizes

    def part(label: str, counts: Iterable[int]) -> BaselineRow:
        cells = [f"{count:,} ({formats.percent(count / size)})" for count, size in zip(counts, sizes, strict=True)]
        return BaselineRow(label, [cells[arm] for arm in order], True)

    for each in overview.baseline:
        name = overview.labelled(each.name)
        if each.mean is not None and each.deviation is not None:
            decimals = formats.decimals_for(each.deviation) + 1
            moments = (
                [formats.number(values[arm], decimals) for values in (each.mean, each.deviation)] for arm in order
            )
            yield BaselineRow(f"{name}, mean (SD)", [f"{mean} ({deviation})" for mean, deviation in moments])
        else:
            yield BaselineRow(name if each.counts else f"{name}: too many levels to list", [""] * len(order))
            yield from (part(level, counts) for level, counts in (each.counts or {}).items())
        if each.missing.any():
            yield part("missing", each.missing)
