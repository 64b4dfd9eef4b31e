"""Bayesian fits beside JAGS and a plain PyMC script, on simulated data with the same priors.

The measure is the time to a bulk ESS of 400 on the worst top-level parameter: the means, SDs and
correlations of year effects, or every rate of a constant model.

- bandkit's time is the whole default `bandkit fit`, report included. It is never scaled down,
  although its ESS is above 400. With warm caches it is the median of three runs.
- JAGS runs one chain on each core for a set time, and is extrapolated. Starting R, compiling and
  the burn-in (the first fifth of the run, far less than the papers used) count once. The sampling
  time is scaled by 400 / ESS. A short run tends to overstate ESS, which favours JAGS.
- The PyMC script is timed whole, first with empty PyTensor and Numba caches and then with those
  that it left. Only its sampling time is scaled, and only if its ESS is under 400.

The answers agree if each top-level posterior mean is within 4.5 Monte Carlo SEs of bandkit's.
The JAGS chains of a quick trial are too short for that, and may fail it.
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from bandkit.inference.bayes.convergence import diagnose
from benchmarks import jags, jags_inputs, studies
from benchmarks.commands import bandkit, seconds, warm_seconds
from benchmarks.jags import BASELINES, Draws
from benchmarks.posteriors import compare
from benchmarks.table import Row, duration

ESS = 400
_TELLING_ESS = 20
_WEEGMAN_SHARE = 20


def deane(folder: Path, quick: bool) -> list[Row]:
    """The multinomial m-array model under the paper's Uniform prior."""
    study, work = studies.deane(), "Deane, 36 years, 10,000 bands an age and year"
    command = bandkit(*study.fit_arguments(folder), cache=folder / "cache")
    ours = {"cold": seconds(command)}
    ours["warm"] = float(np.median([seconds(command) for _ in range(1 if quick else 3)]))
    run = jags.run(jags_inputs.deane(study), 15 if quick else 240, folder)
    rows = [_beside_jags(work, ours["warm"], run.figures | _compare(run.draws, folder), 100)]

    array, files = jags_inputs.young_then_adult(study), [folder / "m.npz", folder / "draws.npz"]
    np.savez(files[0], recoveries=array.recoveries, never=array.never)
    caches = [f"PYTENSOR_FLAGS=base_compiledir={folder}/plain", f"NUMBA_CACHE_DIR={folder}/numba"]
    for caches_are in ("cold", "warm"):
        whole = seconds(["env", *caches, sys.executable, BASELINES / "plain_pymc.py", *files])
        draws = dict(np.load(files[1]))
        figures = {"whole_s": whole, "sampling_s": float(draws.pop("sampling_s"))}
        figures |= _compare(draws, folder)
        theirs = whole + figures["sampling_s"] * max(ESS / figures["ess"] - 1, 0)
        rows.append(
            Row(
                f"Deane, caches {caches_are}",
                duration(ours[caches_are]),
                f"plain PyMC, {duration(theirs)}",
                theirs / ours[caches_are],
                "times faster",
                at_least=2,
                figures=figures | {"bandkit_s": ours[caches_are]},
            )
        )
    return rows


def riecke(folder: Path, quick: bool) -> list[Row]:
    """The state-space form, with three secondary occasions and one availability rate."""
    study = studies.riecke()
    [ours] = warm_seconds(bandkit(*study.fit_arguments(folder)), repeats=1 if quick else 3)
    run = jags.run(jags_inputs.riecke(study), 15 if quick else 180, folder)
    figures = run.figures | _compare(run.draws, folder)
    return [_beside_jags("Riecke's `kendall2013`, 800 birds, 15 years", ours, figures, 100)]


def weegman(folder: Path, quick: bool) -> list[Row]:
    """The state-space form, with the snow goose analysis's priors on the means.

    JAGS's time to compile this form grows with the square of the birds, and would be hours. So it
    runs on a twentieth of them, where it must agree with bandkit's fit of the same birds. All its
    times are multiplied by 20, as if it compiled in linear time and needed no more iterations.
    """
    whole, part = studies.weegman(), studies.weegman(np.divide(studies.SNOW_GEESE, _WEEGMAN_SHARE))
    [ours] = warm_seconds(bandkit(*whole.fit_arguments(folder)), repeats=1 if quick else 3)
    seconds(bandkit(*part.fit_arguments(folder / "part")))
    run = jags.run(jags_inputs.weegman(part), 15 if quick else 270, folder)
    figures = run.figures | _compare(run.draws, folder / "part")
    figures |= {name: figures[name] * _WEEGMAN_SHARE for name in figures if name.endswith("_s")}
    least = diagnose(_bandkit_draws(folder, run.draws), 0).ess_bulk.min()
    figures |= {"bandkit_ess": float(least), "as_run": run.figures}
    per_iteration = figures["sampling_s"] / figures["iterations"]
    note = (
        f" JAGS had a twentieth of the birds, and its times are multiplied by 20. The paper's "
        f"80,000 iterations would take {duration(80_000 * per_iteration)}."
    )
    return [_beside_jags("Weegman's `burnham`, 18,409 birds, 18 years", ours, figures, 300, note)]


def _beside_jags(work: str, ours: float, run: dict[str, Any], target: float, note: str = "") -> Row:
    theirs = run["set_up_s"] + run["burn_in_s"] + run["sampling_s"] * ESS / run["ess"]
    basis = (
        f"JAGS is extrapolated from {run['chains']} chains of {run['iterations']:,} iterations, "
        f"after {run['burn_in']:,} of burn-in, with an ESS of {run['ess']:.0f} for {run['worst']}. "
        f"bandkit's least ESS is {run['bandkit_ess']:,.0f}."
    )
    if run["ess"] < _TELLING_ESS:
        basis += " So low an ESS for JAGS is rough, and more likely too high than too low."
    baseline = f"JAGS, {duration(theirs)}"
    figures = run | {"bandkit_s": ours}
    measured = theirs / ours, "times faster"
    return Row(
        work, duration(ours), baseline, *measured, target, note=basis + note, figures=figures
    )


def _compare(draws: Draws, folder: Path) -> dict[str, Any]:
    """The baseline's worst ESS, once its posterior means agree with the fit's in `folder`."""
    names = [name for name, cells in draws.items() for _ in range(cells.shape[2])]
    theirs = np.concatenate(list(draws.values()), axis=2)
    return compare(names, _bandkit_draws(folder, draws), theirs)


def _bandkit_draws(folder: Path, names: Iterable[str]) -> np.ndarray:
    """Cells are in the baselines' order: young before adult, and secondaries from the first."""
    stored = xarray.load_dataset(folder / "fit/posterior.nc", group="posterior", engine="h5netcdf")
    return np.concatenate([np.atleast_3d(stored[name].to_numpy()) for name in names], axis=2)
