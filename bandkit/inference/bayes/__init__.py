"""Sampling the posterior, and judging its convergence."""
