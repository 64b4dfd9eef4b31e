"""The type of each JSON result, from which `schemas/` is generated, and the warning codes."""
