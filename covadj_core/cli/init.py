"""`covadj init`: a starter plan. It picks no column, because a file does not say which were measured at baseline."""

import json
import re
from argparse import Namespace

import numpy as np

from covadj_core.cli.terminal import printable
from covadj_core.data.cells import read_labels, read_numbers
from covadj_core.data.delimited import read_csv
from covadj_core.data.table import Table
from covadj_core.errors import Findings

_TEMPLATE = """\
# Replace each word that starts with CHOOSE, then run `covadj check`. The data's columns are listed at the end.
title: {title}
seed: 1

data:
  path: {path}  # relative to this plan
  id: CHOOSE_ID_COLUMN      # proves that there is one row a participant; remove this if the file has no id
  # where: {{COLUMN: VALUE}}  # the analysis population

treatment:
  column: CHOOSE_ARM_COLUMN
  control: CHOOSE_CONTROL_LABEL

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
    type: continuous        # or binary
    # event: LABEL          # binary: the label that counts as the event
    # contrasts: [difference, ratio]
    # missing: complete_case

# The unadjusted analysis is always added. `covadj learners` lists the learners and their options.
analyses:
  recommended: {{estimator: aipw, learner: ensemble, model: pooled, repeats: 3}}
  # lasso: {{estimator: aipw, learner: lasso}}
  # stepwise: {{estimator: standardization, learner: stepwise}}
  # boosted: {{estimator: aipw, learner: lightgbm}}

# {rows:,} rows, with these columns:
{columns}
"""


def main(arguments: Namespace) -> int:
    table = read_csv(arguments.data)
    columns = "\n".join(f"#   {_quoted(name)}: {_describe(table, name)}" for name in table.frame.columns)
    path, title = _quoted(arguments.data.as_posix()), _quoted(arguments.data.stem)
    print(_TEMPLATE.format(title=title, path=path, rows=len(table), columns=columns), end="")
    return 0


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if plain else re.sub("[\u2028\u2029]", " ", printable(json.dumps(text, ensure_ascii=False)))


def _describe(table: Table, column: str) -> str:
    if not table.has(column):
        return "several columns have this name"
    labels, numbers = read_labels(table, column), read_numbers(table, column, "", Findings())
    missing = int((labels.among(("",)) if numbers is None else np.isnan(numbers)).sum())
    values = labels.describe() if len(labels.names) <= 6 else f"{len(labels.names):,} different values"
    return f"{'text' if numbers is None else 'numbers'}; {values}" + (f"; {missing:,} missing" if missing else "")
