"""What is asked of a finished fit."""
