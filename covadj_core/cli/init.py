"""`covadj init`: a starter plan. It picks no covariate, because a file does not say which were measured at baseline."""

import json
import re
from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from pydantic import ValidationError

from covadj_core.base.labels import names_an_id, natural_order
from covadj_core.base.phrases import listing
from covadj_core.cli import adam
from covadj_core.cli.terminal import printable
from covadj_core.data.cells import read_labels, read_numbers
from covadj_core.data.conventions import with_conventions
from covadj_core.data.durations import with_durations_as_numbers
from covadj_core.data.readers.formats import read_file
from covadj_core.data.readers.request import Request
from covadj_core.data.table import Table
from covadj_core.findings import Findings
from covadj_core.plan.columns import Wanted
from covadj_core.plan.schema import FileSettings
from covadj_core.plan.schema_errors import report_errors

MOST_KEYS_SHOWN = 200
_TEMPLATE = """\
# Replace each word that starts with CHOOSE, then run `covadj check`. The data's columns are listed at the end.
title: {title}
seed: 1

data:
  path: {path}  # relative to this plan
{data}  # missing_values: [-99]   # marks for gaps, beside blanks, NA and .

treatment:
  column: {arm}
  control: CHOOSE_CONTROL_LABEL{arms}

# randomization:            # default: simple
#   scheme: permuted_block  # or minimization
#   strata: [COLUMN]

# List only what was measured before randomization. Anything measured later can bias the result.
covariates:
  numeric: []
  categorical: []

outcomes:
  primary:
    column: CHOOSE_OUTCOME_COLUMN
    type: continuous        # or binary, count, ordinal or time_to_event
    # event: LABEL          # binary: the label that counts as the event
    # exposure: COLUMN      # count: the time at risk
    # levels: [LOW, HIGH]   # ordinal: every label, lowest first
    # status: CNSR          # time to event, with `event: 0` for ADaM
    # contrasts: [difference, ratio]
    # missing: complete_case

# The unadjusted analysis is always added. `covadj learners` lists the learners and their options.
analyses:
  recommended: {{estimator: aipw, learner: fast_ensemble, model: pooled, repeats: 3}}
  # lasso: {{estimator: aipw, learner: lasso}}
  # stepwise: {{estimator: standardization, learner: stepwise}}
  # boosted: {{estimator: aipw, learner: lightgbm}}
primary: recommended        # the others are sensitivity analyses

# {rows:,} rows, with these columns:
{columns}
"""


def main(arguments: Namespace) -> None:
    settings = _settings(arguments)
    table = read_file(Request(arguments.data, settings, whole=True, key=None))
    table = with_durations_as_numbers(table, frozenset(table.names))
    table = with_conventions(table, Wanted(numeric=frozenset(table.names)), settings.decimal, "data")
    columns = (f"#   {_quoted(name)}: {_describe(table, name)}" for name in dict.fromkeys(table.names) if name)
    arm = adam.arm_column(table)
    starter = _TEMPLATE.format(
        title=_quoted(arguments.data.stem),
        path=_quoted(arguments.data.as_posix()),
        data="".join(_data_lines(table, settings)),
        arm=arm or "CHOOSE_ARM_COLUMN",
        arms=f"  # the column holds {_one_line(read_labels(table, arm).describe())}" if arm else "",
        rows=len(table),
        columns="\n".join(columns),
    )
    print(starter, end="")


def _settings(arguments: Namespace) -> FileSettings:
    try:
        return FileSettings.model_validate({name: getattr(arguments, name) for name in FileSettings.model_fields})
    except ValidationError as error:
        report_errors(error, FileSettings, "", findings := Findings())
        raise findings.error() from None


def _data_lines(table: Table, settings: FileSettings) -> Iterator[str]:
    yield from (f"  {name}: {_quoted(value)}\n" for name, value in settings.model_dump(exclude_none=True).items())
    column = adam.id_column(table)
    yield f"  id: {column or 'CHOOSE_ID_COLUMN':20}  # proves that there is one row a participant"
    yield "\n" if column else "; remove this if the file has no id\n"
    if column and len(read_labels(table, column).names) < len(table):
        yield "  # This file has several rows a participant. Keep one with `where`, or start from ADSL and join this.\n"
    yield from adam.population_lines(table) or ["  # where: {COLUMN: VALUE}  # the analysis population\n"]
    if column:
        yield adam.JOIN


def _one_line(text: str) -> str:
    return re.sub(r"[\n\u2028\u2029\ud800-\udfff\ufffe\uffff]", " ", printable(text))


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if plain else _one_line(json.dumps(text, ensure_ascii=False))


def _describe(table: Table, column: str) -> str:
    if not table.has(column):
        return "several columns have this name" if table.names.count(column) > 1 else "lists or records"
    labels, numbers = read_labels(table, column), read_numbers(table, column, "", Findings())
    missing = int((labels.among(("",)) if numbers is None else np.isnan(numbers)).sum())
    if column.upper() in adam.KEYS_OF_A_RECORD:
        values = listing(map(repr, sorted(labels.names, key=natural_order)), most=MOST_KEYS_SHOWN)
    elif len(labels.names) <= 6 and not names_an_id(column):
        values = labels.describe()
    else:
        values = f"{len(labels.names):,} different values"
    parts = (
        table.about(column).label,
        "text" if numbers is None else "numbers",
        values,
        missing and f"{missing:,} missing",
    )
    return _one_line("; ".join(part for part in parts if part))
