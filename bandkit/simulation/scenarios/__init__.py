"""Scenarios and their files."""
