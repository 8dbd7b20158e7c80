title: Interferon gamma and serious infections in chronic granulomatous disease
data: {example: cgd0, id: id}
treatment: {column: treat, control: 0}
covariates:
  numeric: [age, weight]
  categorical: [sex, inherit, steroids, propylac]
outcomes:
  infections:
    column: infections    # the number of event times in etime1 to etime7
    type: count
    exposure: futime      # days of follow-up
    contrasts: [ratio, difference]
analyses:
  recommended: {estimator: aipw, learner: fast_ensemble, model: pooled, repeats: 3}
  poisson: {estimator: standardization, learner: glm, model: pooled}
primary: recommended
