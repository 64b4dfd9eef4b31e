"""True values, as stated or as fitted."""
