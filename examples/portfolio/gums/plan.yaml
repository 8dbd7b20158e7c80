extends: ../company.yaml
title: Periodontal therapy in pregnancy
metadata: {study: OPT}
expect: {participants: 823, most_missing: 0.25}

data: {example: opt, id: PID}
treatment: {column: Group, control: C}
covariates:
  numeric: [Age, BL.GE, BL.PD.avg, BL.CAL.avg]
  categorical: [Clinic]
outcomes:
  pocket_depth: {column: V5.PD.avg, type: continuous, missing: complete_case}
