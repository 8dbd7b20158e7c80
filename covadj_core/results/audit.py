"""audit/: with predictions/, all that the estimate stage read. It is plain JSON and CSV, so it is safe to open."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import Sample
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.inference.inputs import AUTO_VERSION, Baseline, Chain, Evidence, Grouping, Predictions
from covadj_core.inference.visits.staying import with_chances
from covadj_core.plan.schema import Plan
from covadj_core.results.layout import names_of
from covadj_core.results.participants import AFTER
from covadj_core.study.comparisons import comparisons_of
from covadj_core.study.samples import make_sample
from covadj_core.study.study import Estimation

AUDIT_FORMAT, AUDIT_VERSION = "covadj-audit", 2
_WHOLE = ("arm_code", "stratum", "repeat", "fold")
_FIRST_PREDICTION = 5
"""Its column in predictions/."""


class MismatchError(Exception):
    """Files that should agree do not."""


def participants_table(ids: Sequence[str], evidence: Evidence) -> pd.DataFrame:
    sample, baseline = evidence.sample, evidence.baseline
    columns = {"id": np.array(ids, dtype=object)[sample.rows], "arm_code": sample.arm}
    columns |= {} if sample.strata is None else {"stratum": sample.trial_stratum}
    for name, matrix in (
        ("observation", sample.with_gaps.T),
        ("term", baseline.terms),
        ("propensity", baseline.propensity),
        ("by_visit", baseline.by_visit),
    ):
        columns |= {} if matrix is None else {f"{name}_{number}": each for number, each in enumerate(matrix.T, 1)}
    columns |= {f"subgroup_{number}": each.codes for number, each in enumerate(evidence.groupings, 1)}
    columns |= {} if evidence.affected is None else {"affected": evidence.affected.astype(np.int64)}
    return pd.DataFrame(columns)


def method_text(estimation: Estimation, evidence: Evidence, arms: ArmNames, dummy: bool) -> str:
    record = {
        "format": AUDIT_FORMAT,
        "format_version": AUDIT_VERSION,
        "dummy": dummy,
        "arms_by_code": arms.labels,
        "codes_in_order": arms.order,
        "method": estimation.estimator.record(evidence.method),
        "fell_back_to": estimation.fell_back_to,
        "repeats": len(evidence.repeats),
        "counted_parameters": evidence.repeats[0].parameters.tolist(),
        "subgroups": [{"column": each.name, "levels_by_code": each.levels} for each in evidence.groupings],
    }
    return json.dumps(record, indent=2, ensure_ascii=False) + "\n"


class Audited(NamedTuple):
    estimation: Estimation
    """Without its model."""
    evidence: Evidence
    arms: ArmNames
    ids: pd.Series


def read_audit(folder: Path, plan: Plan, outcome: str, analysis: str) -> Audited:
    files = names_of(outcome, analysis)
    record = json.loads((folder / files.method).read_bytes())
    arms, settings = ArmNames(tuple(record["arms_by_code"]), tuple(record["codes_in_order"])), record["method"]
    if record["format_version"] == 1:
        settings["auto_version"] = 1
    elif settings["auto_version"] > AUTO_VERSION:
        raise MismatchError("a newer covadj made it, by a later version of `auto`")
    endpoint = endpoint_of(plan.outcomes[outcome], comparisons_of(plan.treatment, arms))
    estimator, people = ESTIMATORS[settings["estimator"]], _read(folder / files.participants, "id")
    method = estimator.recorded_method(settings, endpoint.measures())
    observations, terms, propensity = (_numbered(people, name) for name in ("observation", "term", "propensity"))
    assert observations is not None
    strata = people["stratum"].to_numpy() if "stratum" in people else None
    arm = people["arm_code"].to_numpy()
    sample = make_sample(endpoint, observations.T, np.arange(len(people)), arm, len(arms.labels), strata=strata)
    table = _read(folder / files.predictions, "id", "arm", "response_name", "visit")
    repeats = (_chains if "visit" in table else _predictions)(table, people["id"], sample, arms, record)
    groupings = tuple(
        Grouping(each["column"], tuple(each["levels_by_code"]), people[f"subgroup_{number}"].to_numpy(np.int64))
        for number, each in enumerate(record.get("subgroups", ()), 1)
    )
    affected = people["affected"].to_numpy() > 0 if "affected" in people else None
    baseline = Baseline(terms, propensity, _numbered(people, "by_visit"))
    evidence = with_chances(Evidence(sample, method, repeats, baseline, groupings, affected=affected))
    return Audited(
        Estimation(outcome, analysis, endpoint, estimator, method, fell_back_to=record.get("fell_back_to")),
        evidence,
        arms,
        people["id"],
    )


def _chains(
    table: pd.DataFrame, ids: pd.Series, sample: Sample, arms: ArmNames, record: dict[str, Any]
) -> list[Predictions]:
    """The weights and the completed responses are not read, but found again."""
    assert sample.visits
    by_repeat: list[dict[int, Chain]] = [{} for _ in range(record["repeats"])]
    size = len(by_repeat) * len(sample.responses) * len(sample)
    if len(table) != size * len(sample.visits.names):
        raise MismatchError("the predictions do not have a row for each participant and visit")
    for visit in range(len(sample.visits.names)):
        rows = table.iloc[visit * size : (visit + 1) * size]
        starts = _predictions(rows, ids, sample.at((visit,)), arms, record)
        later = np.nan_to_num(rows[[f"{AFTER}{earlier + 1}" for earlier in range(visit)]].to_numpy(np.float64))
        later = later.reshape(len(by_repeat), len(sample.responses), len(sample), visit)
        for chains, start, own in zip(by_repeat, starts, later, strict=True):
            chains[visit] = Chain(start.values, own.transpose(2, 0, 1))
    return [
        replace(start, values=np.mean([chains[visit].start for visit in sample.visits.target], axis=0), chains=chains)
        for start, chains in zip(starts, by_repeat, strict=True)
    ]


def _predictions(
    table: pd.DataFrame, ids: pd.Series, sample: Sample, arms: ArmNames, record: dict[str, Any]
) -> list[Predictions]:
    parameters, repeats, start = np.array(record["counted_parameters"]), [], 0
    for _ in range(record["repeats"]):
        values, fold = np.zeros((len(sample.responses), sample.arm_count, len(sample))), np.zeros(len(sample), np.int64)
        for response in range(len(values)):
            members = np.isin(sample.arm, sample.pair_of(response) or arms.order)
            rows = table.iloc[start : (start := start + int(members.sum()))]
            _check_agreement(rows, ids[members], sample, members, response)
            predicted = rows.iloc[:, _FIRST_PREDICTION : _FIRST_PREDICTION + sample.arm_count].to_numpy(np.float64)
            for code, column in zip(arms.order, predicted.T, strict=True):
                values[response, code, members] = np.nan_to_num(column)
            fold[members] = rows["fold"].to_numpy() - 1
        repeats.append(Predictions(values, fold, parameters))
    if start != len(table):
        raise MismatchError("the predictions have rows for more participants than were analysed")
    return repeats


def _check_agreement(rows: pd.DataFrame, ids: pd.Series, sample: Sample, members: np.ndarray, response: int) -> None:
    if rows["id"].tolist() != ids.tolist():
        raise MismatchError("the predictions and the audit have different participants")
    if not np.array_equal(pd.factorize(rows["arm"])[0], pd.factorize(sample.arm[members])[0]):
        raise MismatchError("the predictions and the audit have different arms")
    expected = sample.responses[response, members]
    if not np.allclose(np.nan_to_num(rows["response"]), expected, rtol=1e-9, atol=1e-9 * np.abs(expected).max()):
        raise MismatchError("the responses do not follow from the observations in the audit")


def _read(path: Path, *texts: str) -> pd.DataFrame:
    # As text first, since some versions of pandas misread a number's last digit.
    table = pd.read_csv(path, dtype=str, keep_default_na=False).drop(columns="dummy", errors="ignore")
    for name in table.columns.difference(list(texts)):
        table[name] = table[name].replace("", "nan").to_numpy(object).astype(np.int64 if name in _WHOLE else np.float64)
    return table


def _numbered(table: pd.DataFrame, name: str) -> Floats | None:
    columns = table.filter(regex=rf"^{name}_[0-9]+$")
    return columns.to_numpy(np.float64) if len(columns.columns) else None
