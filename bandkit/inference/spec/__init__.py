"""What was asked: options, formulas, constraints and priors as written."""
