title: Streptomycin for pulmonary tuberculosis, radiology at six months
data: {example: strep_tb, id: patient_id}
treatment: {column: arm, control: Control}
covariates:
  categorical: [gender, baseline_condition, baseline_temp, baseline_esr, baseline_cavitation]
outcomes:
  radiology:
    column: rad_num       # 1 is death, and 6 considerable improvement
    type: ordinal
    levels: [1, 2, 3, 4, 5, 6]
    contrasts: [mann_whitney, odds_ratio]
analyses:
  recommended: {estimator: aipw, learner: fast_ensemble, model: pooled, repeats: 3}
  lasso: {estimator: aipw, learner: lasso, model: pooled}
primary: recommended
