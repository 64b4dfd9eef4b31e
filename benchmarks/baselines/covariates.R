# Fits covariates.cpp, which is compiled already: Rscript covariates.R LIBRARY DATA.inp CORES OUT.json
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(arguments[1]))
name <- basename(arguments[1])
invisible(openmp(as.integer(arguments[3]), DLL = name))

lines <- readLines(arguments[2])
lines <- sub(";", "", lines[!startsWith(lines, "/*")], fixed = TRUE)
birds <- scan(text = lines, what = list("", 0, 0, 0, 0), quiet = TRUE)
codes <- matrix(utf8ToInt(paste(birds[[1]], collapse = "")) - 48L, nrow = length(lines), byrow = TRUE)
caught <- codes[, c(TRUE, FALSE)]
found <- codes[, c(FALSE, TRUE)]
data <- list(
  first = max.col(caught, "first") - 1L, last = max.col(caught, "last") - 1L,
  dead = ifelse(rowSums(found) > 0, max.col(found, "first") - 1L, -1L),
  young = as.integer(birds[[2]]), recaught = as.integer(rowSums(caught) - 1),
  mass = birds[[4]], masssq = birds[[5]], years = ncol(caught)
)
model <- MakeADFun(data, list(b = c(0.5, 0, 0, 0, 0, -1, -1.5, 0, 1.5, 0)), DLL = name, silent = TRUE)
best <- nlminb(model$par, model$fn, model$gr)
se <- sqrt(diag(sdreport(model)$cov.fixed))
cat(sprintf('{"neg2loglik": %.6f, "mass": %.8f, "mass_se": %.8f}\n', 2 * best$objective, best$par[3], se[3]),
    file = arguments[4])
