"""Running JAGS through rjags, one chain on each core, for a set time."""

import csv
import json
import subprocess
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bandkit.workers import usable_cores

BASELINES = Path(__file__).parent / "baselines"

Values = Mapping[str, Any]
Draws = dict[str, np.ndarray]
"""Each parameter's draws, as (chains, draws, cells)."""


@dataclass(frozen=True)
class Inputs:
    model: str
    data: Values
    inits: Callable[[np.random.Generator], Values]
    monitored: Sequence[str]


@dataclass(frozen=True)
class Run:
    draws: Draws
    figures: dict[str, float]
    """`set_up_s`, `burn_in_s`, `sampling_s`, `burn_in` and `iterations`, of the slowest chain."""


def run(inputs: Inputs, seconds: float, folder: Path) -> Run:
    """Burn in and sample for `seconds` in all, after whatever compiling takes."""
    stems = [folder / f"chain{chain}" for chain in range(usable_cores())]
    for seed, stem in enumerate(stems, 1):
        inits = {**inputs.inits(np.random.default_rng(seed)), ".RNG.seed": seed}
        inits[".RNG.name"] = "base::Mersenne-Twister"
        stem.with_suffix(".R").write_text(
            f"data <- {_as_r(inputs.data)}\ninits <- {_as_r(inits)}\n"
            f"monitored <- c({', '.join(map(_as_r, inputs.monitored))})\n"
        )

    def chain(stem: Path) -> dict[str, float]:
        files = [BASELINES / "chain.R", BASELINES / inputs.model, stem.with_suffix(".R")]
        subprocess.run(["Rscript", *files, str(seconds), stem], check=True)
        return json.loads(stem.with_suffix(".json").read_text())

    with ThreadPoolExecutor(len(stems)) as threads:
        slowest = min(threads.map(chain, stems), key=lambda figures: figures["iterations"])
    tables = [list(csv.reader(s.with_suffix(".csv").read_text().splitlines())) for s in stems]
    names = np.array([column.partition("[")[0] for column in tables[0][0]])
    values = np.array([table[1 : 1 + int(slowest["iterations"])] for table in tables], dtype=float)
    return Run({name: values[..., names == name] for name in inputs.monitored}, slowest)


def _as_r(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value)
    if isinstance(value, Mapping):
        return f"list({', '.join(f'{name} = {_as_r(item)}' for name, item in value.items())})"
    array = np.asarray(value, dtype=float)
    numbers = ",".join(f"{number:.12g}" for number in array.ravel("F")).replace("nan", "NA")
    return f"array(c({numbers}), c{array.shape})" if array.ndim > 1 else f"c({numbers})"
