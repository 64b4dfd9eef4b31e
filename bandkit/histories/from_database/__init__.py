"""Histories and m-arrays from the selected records."""
