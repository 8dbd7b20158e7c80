# The R side of speed.py: analyse the trials in a file, and print the CPU seconds and each estimate.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(glmnet))
trials <- read.csv(arguments[2])
covariates <- grep("^x", names(trials), value = TRUE)
model <- reformulate(covariates, "y")

predictors <- list(
  glm = function(trial, arm) {
    predict(glm(model, binomial, trial[trial$arm == arm, ]), trial, type = "response")
  },
  stepwise = function(trial, arm) {
    h <- numeric(nrow(trial))
    for (fold in unique(trial$fold)) {
      training <- trial[trial$arm == arm & trial$fold != fold, ]
      environment(model) <- environment()
      chosen <- step(glm(model, binomial, training), direction = "backward", trace = 0)
      h[trial$fold == fold] <- predict(chosen, trial[trial$fold == fold, ], type = "response")
    }
    h
  },
  lasso = function(trial, arm) {
    x <- as.matrix(trial[covariates])
    own <- trial$arm == arm
    fit <- cv.glmnet(x[own, ], trial$y[own], family = "binomial", foldid = trial$inner_fold[own] + 1)
    drop(predict(fit, x, s = "lambda.min", type = "response"))
  }
)

analyse <- function(trial) {
  phi <- sapply(0:1, function(arm) {
    own <- trial$arm == arm
    h <- predictors[[arguments[1]]](trial, arm)
    h <- h + mean((trial$y - h)[own])
    own * (trial$y - h) / mean(own) + h
  })
  c(mean(phi[, 2] - phi[, 1]), sd(phi[, 2] - phi[, 1]) / sqrt(nrow(trial)))
}

trials <- split(trials, trials$trial)
invisible(lapply(trials[1:2], analyse))  # R compiles a function on its second call
time <- system.time(results <- sapply(trials, analyse))
cat(sprintf("%.15g", c(time[["user.self"]] + time[["sys.self"]], results[1, ])))
