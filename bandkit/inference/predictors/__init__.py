"""Design matrices, random effects, priors, and the quantities that a fit reports."""
