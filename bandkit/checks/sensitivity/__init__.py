"""What the priors decide, and what the correlation with harvest can tell."""
