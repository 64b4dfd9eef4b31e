"""Ranking, matching and averaging fits."""
