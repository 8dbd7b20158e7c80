"""A plan may name a level of a Stata or SPSS column by its code or by its label. Refuse a name that could be either."""

from collections.abc import Iterable

from covadj_core.base.labels import label_key
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.data.table import Column, Table
from covadj_core.findings import Findings


def names_codes(column: Column) -> bool:
    """Whether the plan speaks of this column by its codes alone."""
    named = set(map(label_key, column.named))
    return named.isdisjoint(map(label_key, column.stored_labels.values())) and not named.isdisjoint(
        column.stored_labels
    )


def refuse_ambiguous_names(tables: Iterable[Table], findings: Findings) -> None:
    """A name that is one level's code and another's label means the label, unless the plan uses codes somewhere."""
    columns = [(name, table.about(name)) for table in tables for name in table.frame.columns]
    by_code = [name for name, column in columns if any(_is_code_alone(label, column) for label in column.named)]
    for name, column in columns if by_code else ():
        if ambiguous := [label for label in dict.fromkeys(column.named) if is_ambiguous(label, column)]:
            findings.refuse(
                Code.AMBIGUOUS_VALUES,
                column.key,
                f"in column {name}, {listing(ambiguous)} could be a code or a label ({describe_codes(column)}), and "
                f"the plan names {listing(by_code)} by code. Name every level by its label, throughout the plan.",
            )


def is_ambiguous(name: str, column: Column) -> bool:
    key = label_key(name)
    labelled_so = {code for code, label in column.stored_labels.items() if label_key(label) == key}
    return key in column.stored_labels and bool(labelled_so - {key})


def describe_codes(column: Column) -> str:
    return listing(f"code {code} is labelled {label!r}" for code, label in column.stored_labels.items())


def _is_code_alone(name: str, column: Column) -> bool:
    key = label_key(name)
    return key in column.stored_labels and key not in map(label_key, column.stored_labels.values())
