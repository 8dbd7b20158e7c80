title: Beat the Blues, a computer-delivered therapy for depression
data: {example: BtheB}
treatment: {column: treatment, control: TAU}    # treatment as usual
covariates:
  numeric: [bdi.pre]
  categorical: [drug, length]
outcomes:
  bdi:
    label: Beck Depression Inventory
    type: continuous
    visits: {2: bdi.2m, 4: bdi.4m, 6: bdi.6m, 8: bdi.8m}    # months, as this copy of the data names them
    target: [2, 4, 6, 8]                                    # their average; the default is the last visit
    missing: sequential
analyses:
  sequential:
    estimator: aipw
    learner: glm
    model: pooled
    repeats: 5
    # What if those who were not seen scored this much higher (worse) or lower than predicted?
    tipping: {arm: [-8, -6, -4, -2, 0, 2, 4], control: [-4, -2, 0, 2, 4, 6]}
  mixed: {estimator: mmrm, covariance: [unstructured, toeplitz]}
  jump:
    estimator: aipw
    learner: glm
    model: pooled
    repeats: 5
    dropout: {assume: jump_to_reference, variance: anchored}
primary: sequential
