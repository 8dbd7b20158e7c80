format_version: 1
title: A made-up trial
seed: 7
data:
  path: trial.csv
  id: id
  where: {site: [north, south, west]}
  missing_values: {weight: [-99]}
treatment: {column: arm, control: ctl, arms: [ctl, trt]}
randomization: {scheme: simple, allocation: {ctl: 1, trt: 1}}
covariates:
  numeric: [age, weight]
  categorical: [site]
outcomes:
  score: {column: score, type: continuous, missing: complete_case}
  cured: {column: cured, type: binary, event: 1, contrasts: [difference, ratio, odds_ratio], margin: {difference: -0.1}}
  attacks: {column: attacks, type: count, exposure: years, contrasts: [ratio]}
  grade: {column: grade, type: ordinal, levels: [dead, poor, fair, good]}
  death: {column: months, type: time_to_event, status: CNSR, event: 0, horizon: 8, contrasts: [hazard_ratio, rmst_difference]}
inference: {confidence: 0.9, alternative: greater, small_sample: paper}
analyses:
  main: {estimator: standardization, learner: stepwise, terms: [age, weight, site, age^2], forced: [age], options: {criterion: bic}}
  crossed: {estimator: tmle, learner: glm, folds: 3, repeats: 2, model: pooled, outcomes: [score, cured]}
primary: main
