title: Adjuvant therapy for colon cancer, a whole efficacy analysis
data:
  example: colon
  id: id
  where: etype == 2       # each participant has a row for recurrence and one for death
  label: All randomized
derive:
  years: time / 365.25
  # Missing for those who left alive within three years.
  dead_by_3: if_else(years > 3, false, if_else(status == 1, true, ""))
  age_band: if_else(age >= 65, "65 and over", "under 65")
  positive_nodes: if_else(node4 == 1, "over 4", "up to 4")
treatment:
  column: rx
  control: Obs
  labels: {Obs: Observation, Lev: Levamisole, Lev+5FU: Levamisole + 5-FU}
  comparisons:
    both_drugs: {arm: Lev+5FU}
    one_drug: {arm: Lev}
    any_drug: {arm: [Lev, Lev+5FU], contrasts: [difference]}
covariates:
  numeric: [age, nodes, extent]
  categorical: [sex, obstruct, adhere, differ, node4]
outcomes:
  survival: {column: years, type: time_to_event, status: status, event: 1, label: Overall survival, unit: years}
  early_death: {column: dead_by_3, type: binary, missing: complete_case, forced: [node4], label: Death within 3 years}
inference: {alternative: less}
analyses:
  recommended: {estimator: aipw, learner: fast_ensemble, model: pooled, repeats: 3}
primary: recommended
subgroups: {by: [age_band, positive_nodes], outcomes: [survival]}
multiplicity:
  method: graph
  hypotheses:
    survival_both: {outcome: survival, comparison: both_drugs, weight: 2/3, passes_to: {early_both: 1/2, survival_one: 1/2}}
    survival_one: {outcome: survival, comparison: one_drug, weight: 1/3, passes_to: {survival_both: 1}}
    early_both: {outcome: early_death, comparison: both_drugs, passes_to: {survival_one: 1}}
