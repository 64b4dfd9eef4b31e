"""Histories and m-arrays as files."""
