"""Arithmetic that knows no birds."""
