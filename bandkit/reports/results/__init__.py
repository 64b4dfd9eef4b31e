"""The reports of the other commands."""
