title: A made-up trial with unequal arms, under the first version of auto
data: {path: trial.csv, id: id}
treatment: {column: arm, control: ctl}
covariates: {numeric: [age]}
outcomes:
  score: {column: score, type: continuous, missing: complete_case, contrasts: [difference, ratio]}
  cured: {column: cured, type: binary, contrasts: [difference, ratio, odds_ratio], margin: {difference: -0.1}}
  attacks: {column: attacks, type: count, exposure: years, contrasts: [difference, ratio]}
  death: {column: months, type: time_to_event, status: CNSR, event: 0, horizon: 8, contrasts: [hazard_ratio, survival_difference]}
analyses:
  ancova: {estimator: standardization, learner: glm, model: pooled, variance: delta, outcomes: [score, cured]}
