"""Checking that two samplers found the same posterior."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from bandkit.inference.bayes.convergence import diagnose
from benchmarks.commands import DisagreementError

# By chance, one of a hundred means is this far out about once in 1,500 runs.
_AGREEMENT_SES = 4.5


def top_level(fit: Path) -> dict[str, np.ndarray]:
    """The draws of every estimate that is not of one year, by a name such as `S.sd[age=young]`."""
    draws = {}
    with xarray.open_dataset(fit / "posterior.nc", group="posterior", engine="h5netcdf") as stored:
        for name, variable in stored.items():
            if variable.ndim == 2:
                draws[str(name)] = variable.to_numpy()
                continue
            labels = variable[f"{name}_cell"].to_numpy()
            if kept := [cell for cell, label in enumerate(labels) if "time=" not in label]:
                cells = np.moveaxis(variable[..., kept].to_numpy(), 2, 0)
                draws |= {f"{name}[{at}]": own for at, own in zip(labels[kept], cells, strict=True)}
    return draws


def compare_named(fit: Path, theirs: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """`compare`, for each of the baseline's estimates. The fit must have them all."""
    ours, names = top_level(fit), list(theirs)
    if missing := [name for name in names if name not in ours]:
        raise DisagreementError(f"bandkit has no {', '.join(missing)}.")
    return compare(names, *(np.dstack([side[name] for name in names]) for side in (ours, theirs)))


def compare(names: Sequence[str], ours: np.ndarray, theirs: np.ndarray) -> dict[str, Any]:
    """Each side's least bulk ESS, once the means agree. Draws are (chains, draws, names)."""
    our_ess = diagnose(ours, 0).ess_bulk
    their_ess = diagnose(theirs, 0).ess_bulk
    means = theirs.mean(axis=(0, 1)), ours.mean(axis=(0, 1))
    errors = ours.std(axis=(0, 1)) * np.sqrt(1 / their_ess + 1 / our_ess)
    gaps = abs(means[0] - means[1]) / errors
    for name, gap, their_mean, our_mean in zip(names, gaps, *means, strict=True):
        if not gap <= _AGREEMENT_SES:
            raise DisagreementError(
                f"{name} is {our_mean:.4f} in bandkit and {their_mean:.4f} in the baseline, "
                f"{gap:.1f} Monte Carlo SEs apart."
            )
    return {
        "chains": len(theirs),
        "ess": float(their_ess.min()),
        "worst": names[their_ess.argmin()],
        "bandkit_ess": float(our_ess.min()),
        "compared": len(names),
        "largest_gap_in_ses": float(gaps.max()),
    }


def agreement(compared: Mapping[str, Any]) -> str:
    return (
        f"{compared['compared']} posterior means agree within "
        f"{compared['largest_gap_in_ses']:.1f} Monte Carlo SEs."
    )
