"""A model spelled out for one study, as a hidden Markov model."""
