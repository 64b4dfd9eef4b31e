"""From a declared model and capture histories to a fit. docs/engine.md explains it."""
