"""Links, for arrays. The kernel has its own compiled copies."""

from typing import Any

import numpy as np
from scipy.special import expit, logit

_LINKS = {"logit": (logit, expit), "log": (np.log, np.exp), "identity": (np.asarray, np.asarray)}


def linked(link: Any, values: Any) -> Any:
    """`link` is one name, or an array with one for each place on the last axis of `values`."""
    return _applied(link, values, 0)


def unlinked(link: Any, values: Any) -> Any:
    return _applied(link, values, 1)


def per_link(link: str, values: Any) -> Any:
    """How fast a value changes with its predictor."""
    return {"logit": values * (1 - values), "log": values, "identity": 1.0}[link]


def _applied(link: Any, values: Any, way: int) -> Any:
    if isinstance(link, str):
        return _LINKS[link][way](values)
    result = np.array(values, dtype=float)
    for name in ("logit", "log"):
        result[..., link == name] = _LINKS[name][way](result[..., link == name])
    return result
