extends: ../company.yaml
title: Streptomycin for pulmonary tuberculosis
metadata: {study: MRC 1948}
expect: {participants: 107, most_missing: 0}

data: {example: strep_tb, id: patient_id}
treatment: {column: arm, control: Control}
covariates:
  categorical: [gender, baseline_condition, baseline_temp]
outcomes:
  radiology: {column: rad_num, type: continuous}
