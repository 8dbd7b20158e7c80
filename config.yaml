# Does treating gum disease in pregnancy help? The Obstetrics and Periodontal Therapy trial, 823 women.
# Run it with `covadj run config.yaml` or `snakemake --cores 2`. docs/plan.md explains every key.
title: Periodontal therapy in pregnancy (OPT)
seed: 1

data:
  example: opt      # for your own trial: `path: trial.csv`, relative to this file
  id: PID

treatment:
  column: Group
  control: C        # treated after delivery; arm T was treated during pregnancy

# Measured before randomization. BMI, Hisp and Use.Tob have gaps, which are handled without seeing the arms.
covariates:
  numeric: [Age, BMI, N.qualifying.teeth, BL.GE, BL..BOP, BL.PD.avg, BL.CAL.avg, BL.Pl.I]
  categorical: [Clinic, Black, Hisp, Education, Public.Asstce, Hypertension, Use.Tob, Prev.preg]

outcomes:
  pocket_depth:     # mean pocket depth at the last visit, in mm
    column: V5.PD.avg
    type: continuous
    missing: complete_case
  preterm:          # the pregnancy ended before 37 weeks
    column: Preg.ended...37.wk
    type: binary
    event: Yes
    contrasts: [difference, ratio]
    missing: complete_case

# Each runs on both outcomes, beside the unadjusted analysis. Change a learner, and only its work runs again.
analyses:
  recommended: {estimator: aipw, learner: fast_ensemble, model: pooled, repeats: 3}
  stepwise: {estimator: standardization, learner: stepwise}
  lasso: {estimator: aipw, learner: lasso}
  xgboost: {estimator: aipw, learner: xgboost}
  lightgbm: {estimator: aipw, learner: lightgbm}

# The others are shown as sensitivity analyses.
primary: recommended
