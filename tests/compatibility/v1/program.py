"""A user's program. It prints a difference and its standard error, and then a refusal's number of problems."""

from pathlib import Path

import pandas as pd

from covadj_core import InputError, LearnerError, Result, analyze

trial = pd.read_csv(Path(__file__).with_name("trial.csv"))
plan = {
    "data": {"id": "id"},
    "treatment": {"column": "arm", "control": "ctl"},
    "covariates": {"numeric": ["age"], "categorical": ["site"]},
    "outcomes": {"score": {"column": "score", "type": "continuous"}},
    "inference": {"small_sample": "paper"},
    "analyses": {"ridge": {"estimator": "aipw", "learner": "example_ridge", "options": {"penalty": 2}}},
}
result: Result = analyze(plan, data=trial)
row = result.estimates.query("analysis == 'ridge' and contrast == 'difference'").iloc[0]
print(f"{row['estimate']:.6f} {row['std_error']:.6f} {result.covariates_sha256}")
try:
    analyze(plan=plan, data=trial.drop(columns="age"))
except InputError as error:
    print(len(error.problems))
except LearnerError:
    raise
