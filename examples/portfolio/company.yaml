# What every study shares. A plan may change any of it.
seed: 2026
metadata: {sponsor: Public example data}

analyses:
  main: {estimator: aipw, learner: lasso, model: pooled, folds_by: id, fallback: unadjusted}
primary: main
