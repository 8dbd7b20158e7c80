"""The columns by which CDISC's tables qualify a value: its unit, and whether it was imputed."""

import re
from collections.abc import Iterable

import numpy as np

from covadj_core.base.arrays import Bools
from covadj_core.base.labels import loose_key, may_identify
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.data.cells import Labels, means_missing, read_labels, read_texts
from covadj_core.data.table import Parameter, Table
from covadj_core.findings import Findings

IMPUTATION = "DTYPE"
_OF_A_PARAMETER = ("AVAL", "AVALC", "BASE", "CHG")
_NAMING = ("PARAM", "AVISIT", "AVALU")
_NAMED = (*_OF_A_PARAMETER, "PCHG")
_FINDINGS = ("EG", "FT", "LB", "PC", "QS", "RE", "VS")
_KINDS_OF_IMPUTATION = re.compile(r"[A-Z]OCF|[BW]OV|LOV|NRI|AVERAGE|M(IN|AX)IMUM|PHANTOM", re.IGNORECASE)


def companions_of(numeric: Iterable[str], names: Iterable[str]) -> frozenset[str]:
    """In upper case."""
    naming = _NAMING if any(name.upper() in _NAMED for name in names) else ()
    return frozenset((IMPUTATION, *naming, *(unit for column in numeric for unit in _unit_columns(column))))


def parameter_of(table: Table, column: str) -> Parameter:
    present = {name.upper(): name for name in table.frame.columns if name not in table.joined}
    found = [read_labels(table, present[name]).names if name in present else () for name in _NAMING]
    if column.upper() not in _NAMED:
        return Parameter()
    name, visit, unit = (names[0] if len(names) == 1 and not means_missing(names[0]) else "" for names in found)
    return Parameter(name, visit, "%" if column.upper() == "PCHG" else unit)


def _unit_columns(column: str) -> list[str]:
    name = column.upper()
    units = [f"{name}{ending}" for ending in ("U", "UNIT", "_U", "_UNIT", "_UNITS")]
    if name in _OF_A_PARAMETER:
        # ADaM names the unit in the parameter. SDTM's standard unit often comes along.
        return [*units, "AVALU", "PARAMU", "PARAM", *(f"{domain}STRESU" for domain in _FINDINGS)]
    if standard := re.fullmatch(r"([A-Z]{2}STRES)[NC]", name):
        return [*units, f"{standard[1]}U"]
    if re.fullmatch(r"[A-Z]{2}DOSE", name):
        return [*units, f"{name[:-1]}U"]
    return units


def check_companions(table: Table, numeric: Iterable[str], key: str, findings: Findings) -> None:
    """`table` holds the rows of one file that are used, and `numeric` names its columns that are read as numbers."""
    present = {name.upper(): name for name in table.frame.columns if name not in table.joined}
    numeric = set(numeric)
    for column in sorted(numeric.intersection(present.values())):
        units = (present[name] for name in _unit_columns(column) if name in present and present[name] not in numeric)
        for unit in units:
            if _warn_of_units(table, column, unit, key, findings):
                break
    if IMPUTATION in present:
        labels = read_labels(table, present[IMPUTATION])
        if present[IMPUTATION] == IMPUTATION or any(map(_KINDS_OF_IMPUTATION.fullmatch, labels.names)):
            _count_imputed(table, labels, findings)


def _warn_of_units(table: Table, column: str, unit: str, key: str, findings: Findings) -> bool:
    labels = read_labels(table, unit)
    is_stated = np.array([not means_missing(name) for name in labels.names])[labels.codes]
    counts = np.bincount(labels.codes[is_stated & has_value(table, column)], minlength=len(labels.names))
    usual = labels.names[counts.argmax()]
    others = [name for name, count in zip(labels.names, counts, strict=True) if count and _differ(name, usual)]
    if not others or may_identify(len(labels.names), len(table)):
        return False
    findings.warn(
        Code.MIXED_UNITS,
        key,
        f"the unit of {column} varies: column {unit} of {table.source.name} is {usual!r} in most rows, and "
        f"{listing(map(repr, others), 'or')} in {table.cite(labels.among(tuple(others)) & has_value(table, column))}. "
        "The numbers were used as they stand, so the results mix those units. Convert them to one.",
    )
    return True


def _differ(unit: str, other: str) -> bool:
    return loose_key(unit) != loose_key(other)


def has_value(table: Table, column: str) -> Bools:
    if table.frame[column].dtype.kind in "iufb":
        return table.frame[column].notna().to_numpy()
    codes, texts = read_texts(table, column)
    return np.array([not means_missing(text) for text in texts], dtype=bool)[codes]


def _count_imputed(table: Table, labels: Labels, findings: Findings) -> None:
    counts = dict(zip(labels.names, np.bincount(labels.codes).tolist(), strict=True))
    derived = {name: count for name, count in sorted(counts.items()) if not means_missing(name)}
    if derived:
        kinds = listing(f"{name} in {count:,}" for name, count in derived.items())
        findings.remark(
            f"{sum(derived.values()):,} of the {len(table):,} rows used from {table.source.name} were imputed or "
            f"derived: {IMPUTATION} is {kinds}. They count as observed."
        )
