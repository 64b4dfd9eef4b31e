"""Simulated birds in the Lab's export dialects."""
