"""How the data were read, in words, for the report and for `covadj check`."""

from covadj_core.base.phrases import counted, listing
from covadj_core.data.join import Joined
from covadj_core.data.readings import Reading
from covadj_core.study.study import Overview, Provenance


def selection(overview: Provenance) -> list[tuple[str, int]]:
    """Each step from the file to the analysed arms, and how many it leaves."""
    steps = [(f"rows in {overview.source.name}", overview.source.rows)]
    steps += ((f"where {step.what}" if step.is_condition else step.what, step.left) for step in overview.steps)
    if isinstance(overview, Overview):
        steps.append(("in the analysed arms", sum(overview.arm_sizes)))
    return steps


def file_notes(overview: Provenance) -> list[str]:
    """A sentence for each join, for each file that needed more than plain reading, and for each remark."""
    sources = [overview.source, *(join.source for join in overview.joins)]
    read = (f"In {source.name}, {'; '.join(source.notes)}." for source in sources if source.notes)
    return [*map(_join, overview.joins), *dict.fromkeys(read), *map(str, overview.remarks)]


def tokens(reading: Reading) -> str:
    return "; ".join(f"{text!r} is {meaning} ({count:,})" for text, count, meaning in reading.tokens)


def _join(join: Joined) -> str:
    columns = listing(new if new == old else f"{old} as {new}" for new, old in join.columns.items())
    steps = "".join(f", {step.left:,} where {step.what}" for step in join.steps)
    rest = f"; {join.unmatched:,} have none, and get missing values" if join.unmatched else ""
    columns += f" by {join.visit}" if join.visit else ""
    return (
        f"Joined {columns} from {join.source.name} ({counted(join.source.rows, 'row')}{steps}). "
        f"{join.matched:,} of the participants have a row there{rest}."
    )
