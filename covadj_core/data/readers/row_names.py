"""R's row names have no name of their own. Before an empty last column they would shift every cell unnoticed."""

import re
from collections.abc import Iterable

from covadj_core.base.labels import as_text, label_key, names_an_id
from covadj_core.data.readers.grid import Row
from covadj_core.data.readers.request import Request


def refuse_row_names(header: tuple[str, ...], rows: Iterable[Row], request: Request) -> None:
    """For a file whose first row has more cells than its header, which a separator at each row's end also causes."""
    named = {
        position: set(map(label_key, typed))
        for position, name in enumerate(header)
        if (typed := request.labels.get(name))
    }
    firsts, seconds, count, ends_filled = set[str](), set[str](), 0, 0
    in_place, shifted = set[int](), set[int]()
    for _, cells in rows:
        if len(cells) <= len(header):
            return  # a row of another length, which is refused by its number
        count, ends_filled = count + 1, ends_filled + bool(cells[-1].strip())
        firsts.add(cells[0])
        seconds.add(cells[1])
        for position, labels in named.items():
            in_place |= {position} if label_key(as_text(cells[position])) in labels else set()
            shifted |= {position} if label_key(as_text(cells[position + 1])) in labels else set()
    could_be_row_names = len(firsts) == count
    has_fractions = any(re.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9]0*", cell.strip()) for cell in seconds)
    are_codes = not any(cell[:1].isdigit() for cell in firsts) and header[-1] in request.names
    # Shifted, the second cells would be the ids. Those repeat only in a file that needs a filter.
    seconds_are_no_ids = has_fractions or are_codes or (len(seconds) < count and not request.is_filtered)
    starts_with_ids = names_an_id(header[0]) and (request.whole or header[0] in request.names) and seconds_are_no_ids
    if could_be_row_names and (ends_filled or not (in_place - shifted or starts_with_ids)):
        raise request.fault(
            "has one cell more in each row than in its header, and the first seems to be R's row name. "
            "Write it with row.names = FALSE, or give every column a name. If each row merely ends with a separator, "
            "end the header with one too."
        )
