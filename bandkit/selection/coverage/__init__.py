"""Whether the bandings and the encounters cover the same birds and whole seasons."""
