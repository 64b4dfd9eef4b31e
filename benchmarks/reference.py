"""The real data, which are not in the repository."""

import os
from pathlib import Path


def reference(path: str) -> Path:
    if not (folder := os.environ.get("BANDKIT_REFERENCE_DATA")):
        raise FileNotFoundError("Set BANDKIT_REFERENCE_DATA to the folder of reference data.")
    return Path(folder, path)
