"""A fit's report."""
