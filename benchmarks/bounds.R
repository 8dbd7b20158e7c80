# gsDesign's bounds and inflation of the information, for the designs that bounds.py writes.
# Usage: Rscript bounds.R designs.csv found.csv
suppressMessages(library(gsDesign))
paths <- commandArgs(trailingOnly = TRUE)
looks <- read.csv(paths[1])
found <- lapply(split(looks, looks$design), function(own) {
  design <- function(...) {
    gsDesign(
      k = nrow(own), test.type = own$sides[1], alpha = own$alpha[1], beta = 1 - own$power[1],
      sfu = if (own$spending[1] == "pocock") sfLDPocock else sfLDOF, ...
    )
  }
  # A two-sided design finds its bounds on the finer grid only if it is given the information.
  bounds <- design(n.I = own$fraction, maxn.IPlan = 1, r = 80, tol = 1e-8)$upper$bound
  data.frame(r_bound = bounds, r_inflation = design(timing = own$fraction, r = 80, tol = 1e-5)$n.I[nrow(own)])
})
write.csv(do.call(rbind, found), paths[2], row.names = FALSE)
