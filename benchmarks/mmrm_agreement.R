# The R side of mmrm_agreement.py: mmrm() on each case in a folder, with its default optimizer and with a strict one.
suppressPackageStartupMessages(library(mmrm))
setwd(commandArgs(trailingOnly = TRUE)[1])
cases <- read.csv("cases.csv")
variances <- list(
  kenward_roger = list(method = "Kenward-Roger", vcov = "Kenward-Roger-Linear"),
  satterthwaite = list(method = "Satterthwaite", vcov = "Asymptotic"),
  empirical = list(method = "Satterthwaite", vcov = "Empirical")
)

fit_case <- function(case, variance, ...) {
  data <- read.csv(sprintf("%d.csv", case$seed), colClasses = c(id = "factor"))
  data$visit <- factor(data$visit)
  formula <- reformulate(c("0", grep("^x", names(data), value = TRUE), sprintf("%s(visit | id)", case$structure)), "y")
  control <- do.call(mmrm_control, c(variances[[variance]], list(...)))
  tryCatch(suppressMessages(suppressWarnings(mmrm(formula, data, control = control))), error = function(e) NULL)
}

report <- function(case, variance, optimizer, fit) {
  if (is.null(fit)) return()
  weights <- as.matrix(read.csv(sprintf("%d.weights.csv", case$seed)))[, names(coef(fit, complete = FALSE))]
  results <- apply(weights, 1, function(row) unlist(df_1d(fit, row)[c("est", "se", "df")]))
  cat(case$seed, variance, optimizer, sprintf("%.17g", c(VarCorr(fit), results)), "\n")
}

for (row in seq_len(nrow(cases))) for (variance in names(variances)) {
  case <- cases[row, ]
  default <- fit_case(case, variance)
  report(case, variance, "default", default)
  if (is.null(default)) next
  # It goes on from where mmrm's default stopped, and never sees covadj's answer.
  strict <- fit_case(case, variance, start = component(default, "theta_est"), optimizer = "BFGS",
                     optimizer_control = list(reltol = 1e-15, maxit = 5000))
  report(case, variance, "strict", strict)
}
cat("version", format(packageVersion("mmrm")), "\n")
