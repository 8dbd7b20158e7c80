# The R side of mmrm_speed.py: one fit to warm up, and a timed one. It prints the seconds and the last visit's effect.
suppressPackageStartupMessages(library(mmrm))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1], stringsAsFactors = TRUE, colClasses = c(USUBJID = "factor"))
variance <- list(
  kenward_roger = list(method = "Kenward-Roger", vcov = "Kenward-Roger-Linear"),
  satterthwaite = list(method = "Satterthwaite")
)[[arguments[2]]]

effect <- function(data) {
  fit <- mmrm(BCVA_CHG ~ 0 + AVISIT + AVISIT:ARMCD + BCVA_BL + RACE + us(AVISIT | USUBJID), data,
              control = do.call(mmrm_control, variance))
  contrasts <- grep("ARMCD", names(coef(fit)))
  lapply(contrasts, function(place) df_1d(fit, as.numeric(seq_along(coef(fit)) == place)))[[length(contrasts)]]
}

invisible(effect(droplevels(subset(data, VISITN <= 3))))
spent <- system.time(last <- effect(data))
cat(sprintf("%.12g", c(spent[["user.self"]] + spent[["sys.self"]], last$est, last$se, last$df)), "\n")
