"""Fits to replicates or to expected counts, and their summaries."""
