"""Maximum likelihood, and what the data can identify."""
