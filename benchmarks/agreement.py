"""Stepwise selection against R's step(), and lasso paths against glmnet, on varied data. It needs R with glmnet."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from covadj_core.covariates.design import Design
from covadj_core.fitting.build import build_modeller
from covadj_core.fitting.folds import splits
from covadj_core.kernel import lasso
from covadj_core.study.open import open_study

Case = tuple[dict[str, str], pd.DataFrame]
NUMERIC, FACTORS = ["x1", "x2", "x3", "x4", "x5"], ["f", "g", "rare"]


def make_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    n, kind = random.integers(50, 300), ["plain", "aliased", "nearly collinear", "near separation"][seed % 4]
    x = random.normal(size=(n, 5)) + 0.5 * random.normal(size=(n, 1))
    x[:, 4] = random.lognormal(size=n)
    if kind in ("aliased", "nearly collinear"):
        x[:, 2] = x[:, 0] - 2 * x[:, 1] + (kind != "aliased") * 0.01 * random.normal(size=n)
    data = pd.DataFrame(x, columns=NUMERIC)
    data["f"], data["g"] = random.choice(["a", "b", "c"], n, p=[0.5, 0.35, 0.15]), random.choice(["u", "v"], n)
    data["rare"] = np.where(np.arange(n) < random.integers(2, 12), "yes", "no")
    signal = x @ (random.normal(0, 0.5, 5) * (random.random(5) < 0.6)) + 0.7 * (data["f"] == "b") * (1 + x[:, 0])
    if kind == "near separation":
        signal = 2.5 * signal + 4 * (data["rare"] == "yes")
    latent, binary = signal + random.logistic(size=n), random.random() < 0.65
    data["y"] = (latent > np.quantile(latent, random.uniform(0.5, 0.8))).astype(int) if binary else latent
    interactions = [term for term in ("x1:f", "x1:x4", "f:g", "x2:g") if random.random() < 0.3]
    settings = {
        "kind": kind,
        "family": "binomial" if binary else "gaussian",
        "terms": " + ".join(NUMERIC + FACTORS + interactions),
        "forced": random.choice(["1", "1", "x4", "g"]),
        "direction": random.choice(["backward", "forward", "both"]),
        "criterion": random.choice(["aic", "bic"]),
    }
    return {name: str(value) for name, value in settings.items()}, data


def run_r(what: str, cases: list[Case]) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame([settings for settings, _ in cases]).to_csv(Path(folder, "cases.csv"), index=False)
        for index, (_, data) in enumerate(cases):
            data.to_csv(Path(folder, f"{index}.csv"), index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), what, folder]
        return [line.split() for line in subprocess.check_output(command, text=True).splitlines()]


def chosen_terms(settings: dict[str, str], data: pd.DataFrame) -> list[str]:
    """Through a plan, whose strong_null analysis fits one model on every row."""
    analysis = {
        "estimator": "strong_null",
        "learner": "stepwise",
        "options": {name: settings[name] for name in ("direction", "criterion")},
        "terms": settings["terms"].split(" + "),
        "forced": [] if settings["forced"] == "1" else [settings["forced"]],
    }
    plan = {
        "treatment": {"column": "arm", "control": 0},
        "covariates": {"numeric": NUMERIC, "categorical": FACTORS},
        "outcomes": {"y": {"column": "y", "type": "binary" if settings["family"] == "binomial" else "continuous"}},
        "analyses": {"a": analysis},
    }
    study = open_study(plan, data.assign(arm=data.index % 2))
    model, sample = study.estimations[1].model, study.samples["y"]
    modeller = build_modeller(model, Design(study.prepared, model.candidates, model.forced))
    ((fit,),) = modeller.fit(sample, splits(sample, model, seed=1)[0])
    return np.array(modeller.design.terms.names)[fit.selected].tolist()


def as_set(terms: list[str]) -> frozenset[frozenset[str]]:
    return frozenset(frozenset(term.split(":")) for term in terms)


def compare_stepwise(count: int) -> None:
    cases, agreed, tied = [make_case(seed) for seed in range(count)], 0, 0
    for seed, ((settings, data), theirs) in enumerate(zip(cases, run_r("stepwise", cases), strict=True)):
        ours = chosen_terms(settings, data)
        if as_set(ours) == as_set(theirs):
            agreed += 1
            continue
        # Between moves that give the same model, R's choice is its rounding error, which the order of rows changes.
        shuffled = run_r("stepwise", [(settings, data.sample(frac=1, random_state=order)) for order in range(20)])
        matches = sum(as_set(ours) == as_set(each) for each in shuffled)
        tied += matches > 0
        print(f"case {seed}: {settings}\n  covadj {ours}\n  R      {theirs}")
        print(f"  R makes covadj's choice in {matches} of 20 other orders of the same rows")
    print(f"stepwise: the same terms in {agreed} of {count}; in {tied} more, R's choice depends on the order of rows")


def compare_lasso(count: int) -> None:
    cases = [make_case(seed) for seed in range(4 * count) if seed % 4 == 0]
    gaps = []
    for (settings, data), line in zip(cases, run_r("lasso", cases), strict=True):
        theirs, x = np.array(line, dtype=float).reshape(-1, 1 + len(NUMERIC)), data[NUMERIC].to_numpy()
        ours = lasso.path(x, np.ones(len(NUMERIC), dtype=bool), data["y"].to_numpy(float), settings["family"])
        shared = min(len(theirs), len(ours.penalties))
        penalties = np.abs(ours.penalties[:shared] / theirs[:shared, 0] - 1).max()
        slopes = np.abs((ours.slopes[:shared] - theirs[:shared, 1:]) * x.std(axis=0)).max()
        gaps.append((penalties, slopes, abs(len(theirs) - len(ours.penalties))))
    penalties, slopes, lengths = np.max(gaps, axis=0)
    print(f"lasso, worst of {count} paths: penalties {penalties:.0e}, scaled slopes {slopes:.0e}, length {lengths:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1000)
    count = parser.parse_args().cases
    compare_stepwise(count)
    compare_lasso(count // 10)


if __name__ == "__main__":
    main()
