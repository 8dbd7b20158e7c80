# This study is still blind, so the Snakefile asks for a dummy run.
extends: ../company.yaml
title: Adjuvant therapy for colon cancer
metadata: {study: Colon}
blinded: true
expect: {participants: [900, 950]}

data: {example: colon, id: id, where: {etype: 2}}
treatment: {column: rx, control: Obs, arms: [Obs, Lev, Lev+5FU]}
covariates:
  numeric: [age, nodes, extent]
outcomes:
  death: {column: time, type: time_to_event, status: status, event: 1, horizon: 1826, contrasts: [rmst_difference]}
