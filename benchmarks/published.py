"""Two published analyses, beside the same models and priors written by hand in NumPyro.

The measure is the time to bandkit's least bulk ESS over the top-level parameters: every estimate
that is not of one year. Their posterior means must agree within 4.5 Monte Carlo SEs.

- bandkit's time is one whole default `bandkit fit` with warm caches, checks and report included.
- NumPyro's script is timed whole, with a chain on each core, and writes only its draws. Importing,
  compiling and the warm-up count once. Its sampling time is scaled, up or down, by the ratio of
  the two ESSs.

A note gives NumPyro's time to an ESS of only 400, the least that bandkit accepts.
"""

from pathlib import Path

import numpy as np

from bandkit.inference.bayes.convergence import MIN_ESS
from bandkit.workers import usable_cores
from benchmarks.commands import bandkit, seconds, warm_sampler
from benchmarks.jags import BASELINES
from benchmarks.posteriors import agreement, compare_named
from benchmarks.reference import reference
from benchmarks.table import Row, duration

_PYTHON = Path(__file__).parents[1] / ".venv-numpyro" / "bin" / "python"
_WARM_UP = 500


def seasonal(folder: Path, quick: bool) -> list[Row]:
    work = "`seasonal`, random years, 132,250 black ducks"
    model = ["--model=seasonal", "--time=random"]
    return [_beside_numpyro(work, "seasonal", model, 500 if quick else 4000, folder)]


def regional(folder: Path, quick: bool) -> list[Row]:
    work = "`brownie`, random regions and years with covariates, 291,991 mallards"
    model = [
        "--model=brownie",
        f"--covariates={reference('published/regional/covariates.csv')}",
        "--formula=S ~ temp + prec + (1 | region) + (1 | time)",
        "--formula=f ~ (1 | region) + (1 | time)",
        "--prior=S.temp=normal(0,2)",
        "--prior=S.prec=normal(0,2)",
    ]
    return [_beside_numpyro(work, "regional", model, 300 if quick else 3000, folder)]


def _beside_numpyro(work: str, case: str, model: list[str], draws: int, folder: Path) -> Row:
    if not _PYTHON.exists():
        raise FileNotFoundError(f"There is no {_PYTHON}. `make bench` installs NumPyro there.")
    data, file = reference(f"published/{case}"), folder / "draws.npz"
    command = bandkit("fit", *model, "--data", data / "marray.csv", "--out", folder / "fit")
    warm_sampler(command)
    ours = seconds(command)
    # More chains than cores would only repeat the warm-up.
    settings = map(str, (np.clip(usable_cores(), 2, 4), _WARM_UP, draws))
    whole = seconds([_PYTHON, BASELINES / "numpyro_models.py", case, data, file, *settings])
    sampled = dict(np.load(file))
    run = {name: sampled.pop(name).item() for name in ("sampling_s", "divergences", "versions")}
    run |= compare_named(folder / "fit", sampled) | {"whole_s": whole, "bandkit_s": ours}
    theirs, to_least = (
        whole + run["sampling_s"] * (ess / run["ess"] - 1) for ess in (run["bandkit_ess"], MIN_ESS)
    )
    note = (
        f"{run['versions']} ran {run['chains']} chains of {draws:,} draws after {_WARM_UP} of "
        f"warm-up in {duration(whole)}, {duration(run['sampling_s'])} of it sampling, with "
        f"{run['divergences']} divergences and an ESS of {run['ess']:,.0f} for {run['worst']}. "
        f"It is scaled to bandkit's least ESS, {run['bandkit_ess']:,.0f}; to {MIN_ESS} it would "
        f"take {duration(to_least)}. {agreement(run)}"
    )
    measured = theirs / ours, "times faster"
    baseline = f"NumPyro, {duration(theirs)}"
    return Row(work, duration(ours), baseline, *measured, at_least=1, note=note, figures=run)
