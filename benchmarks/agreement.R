# The R side of agreement.py: step() or glmnet() on each case in a folder, one line of output for each.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[2])
cases <- read.csv("cases.csv", colClasses = "character")

stepwise <- function(case, data) {
  lower <- as.formula(paste("y ~", case$forced))
  upper <- as.formula(paste("y ~", case$terms))
  start <- if (case$direction == "forward") lower else upper
  chosen <- step(glm(start, case$family, data), list(lower = lower, upper = upper), direction = case$direction,
                 k = if (case$criterion == "aic") 2 else log(nrow(data)), trace = 0)
  paste(attr(terms(chosen), "term.labels"), collapse = " ")
}

lasso <- function(case, data) {
  fit <- glmnet::glmnet(as.matrix(data[grep("^x", names(data))]), data$y, case$family, thresh = 1e-14, maxit = 1e7)
  paste(sprintf("%.15g", rbind(fit$lambda, as.matrix(fit$beta))), collapse = " ")
}

lines <- parallel::mclapply(seq_len(nrow(cases)), function(row) {
  suppressWarnings(get(arguments[1])(cases[row, ], read.csv(paste0(row - 1, ".csv"))))
})
writeLines(unlist(lines))
