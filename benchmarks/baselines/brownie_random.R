# Rscript brownie_random.R LIBRARY MARRAY OUT: fits the compiled brownie_random.cpp, with SEs.
arguments <- commandArgs(trailingOnly = TRUE)
library(TMB)
invisible(dyn.load(dynlib(arguments[1])))

# The rows go by cohort within age within group, young first.
marray <- read.csv(arguments[2], colClasses = c(sex = "character"))
counts <- as.matrix(marray[-(1:5)])
years <- ncol(counts)
groups <- unique(marray[c("sex", "region")])
size <- nrow(groups)
recovered <- survived <- array(0, c(years, 2, size))
for (g in seq_len(size)) {
  young <- counts[(2 * g - 2) * years + 1:years, ]
  adult <- counts[(2 * g - 1) * years + 1:years, ]
  recovered[, , g] <- c(diag(young), colSums(young + adult) - diag(young))
  survived[, 1, g] <- rowSums(young) - diag(young)
  survived[, 2, g] <- cumsum(rowSums(young + adult) - colSums(young + adult)) - survived[, 1, g]
}
model <- MakeADFun(
  list(
    recovered = recovered, survived = survived,
    never = array(marray$released - rowSums(counts), c(years, 2, size))
  ),
  list(
    mean = matrix(c(0.4, 0.4, -2.7, -2.7), 4, size), log_sd = matrix(log(0.3), 4, size),
    S_logit = array(0.4, c(years - 1, 2, size)), f_logit = array(-2.7, c(years, 2, size))
  ),
  random = c("S_logit", "f_logit"), DLL = basename(arguments[1]), silent = TRUE
)
best <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 1000, eval.max = 2000))
errors <- sdreport(model)
stopifnot(best$convergence == 0, errors$pdHess)

is_mean <- names(best$par) == "mean"
write.csv(
  data.frame(
    parameter = paste0(rep(c("S", "f"), each = 2), ifelse(is_mean, ".mean", ".sd")),
    age = c("young", "adult"), groups[rep(rep(seq_len(size), each = 4), 2), ],
    estimate = ifelse(is_mean, plogis(best$par), exp(best$par)), neg2loglik = 2 * best$objective
  ),
  arguments[3], row.names = FALSE
)
