"""Individual covariates: beside TMB, as the birds grow tenfold, and by sampling."""

import gzip
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np

from bandkit.workers import usable_cores
from benchmarks.commands import Command, DisagreementError, bandkit, result, warm_seconds
from benchmarks.ingest import measure
from benchmarks.table import Row, duration

_BASELINES = Path(__file__).parent / "baselines"
_LARGE = "S~young*mass+masssq p~1 r~young F~young"
_BRANT = "S~sex+mch p~sex r~1 F~sex"


def covariates(folder: Path, quick: bool) -> list[Row]:
    reference = Path(os.environ["BANDKIT_REFERENCE_DATA"]) / "individuals"
    text = gzip.decompress((reference / "covariates-large/data.inp.gz").read_bytes()).decode()
    (data := folder / "large.inp").write_text(text)
    (larger := folder / "larger.inp").write_text(_copies(text, times := 2 if quick else 10))
    ours, theirs = warm_seconds(_large(data), _in_tmb(data), repeats=1 if quick else 3)
    _check_agreement(result(folder / "large"), json.loads((folder / "tmb.json").read_text()))
    base, grown = measure(*_large(data)), measure(*_large(larger))
    work = "`burnham` with individual covariates, by maximum likelihood: 60,000 birds"
    more = f"the same with {60_000 * times:,} birds"
    return [
        Row(work, duration(ours), f"TMB, {duration(theirs)}", theirs / ours, "times faster", 2),
        Row(
            more,
            duration(grown.seconds),
            duration(base.seconds),
            grown.seconds / base.seconds,
            "times as long",
            at_most=times,
        ),
        Row(
            "its peak memory",
            *(f"{own.peak_bytes / 2**30:.2f} GiB" for own in (grown, base)),
            grown.peak_bytes / base.peak_bytes,
            "times as much",
            at_most=times,
        ),
        _brant(reference / "covariates-brant/data.inp", folder),
    ]


def _fit(data: Path, out: Path, formulas: str, groups: str, individual: str, *more: str) -> Command:
    flags = [f"--formula={formula}" for formula in formulas.split()]
    flags += [f"--group={group}" for group in groups.split()]
    return bandkit(
        "fit",
        "--model=burnham",
        f"--data={data}",
        f"--individual={individual}",
        *flags,
        *more,
        f"--out={out}",
    )


def _large(data: Path) -> Command:
    return _fit(
        data, data.with_suffix(""), _LARGE, "age=young age=adult", "mass,masssq", "--method=mle"
    )


def _in_tmb(data: Path) -> Command:
    shutil.copy(_BASELINES / "covariates.cpp", data.parent)
    compile_it = 'TMB::compile("covariates.cpp", "-O2", openmp=TRUE, framework="TMBad")'
    subprocess.run(["Rscript", "-e", compile_it], cwd=data.parent, check=True, capture_output=True)
    library, out = data.with_name("covariates"), data.with_name("tmb.json")
    return ["Rscript", _BASELINES / "covariates.R", library, data, str(usable_cores()), out]


def _check_agreement(ours: dict, theirs: dict) -> None:
    [slope] = [row for row in ours["coefficients"] if row["parameter"] == "S.mass"]
    gaps = [
        (ours["neg2loglik"] - theirs["neg2loglik"]) / 0.01,
        (slope["estimate"] - theirs["mass"]) / 0.001,
        (slope["se"] / theirs["mass_se"] - 1) / 0.02,
    ]
    if not np.abs(gaps).max() < 1:
        raise DisagreementError(f"TMB gives {theirs}; bandkit {ours['neg2loglik']} and {slope}.")


def _copies(text: str, times: int) -> str:
    """The birds again and again, each time with masses that no other bird has."""
    records = [line.rstrip(";").split() for line in text.splitlines() if line[0] != "/"] * times
    masses = [float(own[3]) for own in records] + np.random.default_rng(1).normal(
        0, 0.01, len(records)
    )
    return "".join(
        f"{' '.join(own[:3])} {mass:.7f} {mass**2:.7f};\n"
        for own, mass in zip(records, masses, strict=True)
    )


def _brant(data: Path, folder: Path) -> Row:
    columns = ",".join(f"mch{year}" for year in range(1990, 2015))
    sampled, maximised = warm_seconds(
        *(
            _fit(
                data,
                folder / method,
                _BRANT,
                "sex=F sex=M",
                columns,
                "--first-year=1990",
                f"--method={method}",
            )
            for method in ("bayes", "mle")
        ),
        repeats=1,
    )
    pairs = zip(
        *(result(folder / method)["coefficients"] for method in ("bayes", "mle")), strict=True
    )
    for posterior, maximum in pairs:
        if abs(posterior["estimate"] - maximum["estimate"]) > 0.3 * maximum["se"]:
            raise DisagreementError(f"The posterior has {posterior}, and the maximum {maximum}.")
    work = "`burnham` with a yearly individual covariate, sampled: 6,487 black brant"
    return Row(
        work,
        duration(sampled),
        f"its maximum, {duration(maximised)}",
        sampled / maximised,
        "times as long",
    )
