"""The driver of both backends, and its result."""
