"""Polygons, and the place that each record is in."""
