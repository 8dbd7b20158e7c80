title: Adjuvant therapy for colon cancer, time to death
data:
  example: colon
  id: id
  where: {etype: 2}       # each participant has a row for recurrence and one for death
treatment: {column: rx, control: Obs}
covariates:
  numeric: [age, nodes, extent]
  categorical: [sex, obstruct, perfor, adhere, differ, surg, node4]
outcomes:
  death:
    column: time          # days
    type: time_to_event
    status: status
    event: 1
    horizon: 1826         # five years
    contrasts: [hazard_ratio, survival_difference, rmst_difference]
analyses:
  recommended: {estimator: aipw, learner: fast_ensemble, model: pooled, repeats: 3}
  stepwise: {estimator: standardization, learner: stepwise}
primary: recommended
