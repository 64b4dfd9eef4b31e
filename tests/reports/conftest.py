import os
from dataclasses import replace

import numpy as np
import pytest

from bandkit.analyses.compare import compare
from tests.checks.studies import fitted, simulated
from tests.inference.marrays import recoveries
from tests.reports.hostile import HOSTILE


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """A folder of result folders: good, confounded, inconclusive, hostile and comparison."""
    root, rng = tmp_path_factory.mktemp("results"), np.random.default_rng(1)
    fitted(simulated("kendall2013", rng), root / "good", model="kendall2013")
    fitted(simulated("cjs", rng), root / "confounded", model="cjs", time="fixed")
    thin = recoveries([0.6] * 7, np.full(8, 0.07), 200, rng)
    fitted(thin, root / "inconclusive", model="brownie", time="correlated")

    birds = replace(
        simulated("kendall2006", rng, years=5),
        groups=({"age": "adult", "colony": HOSTILE},),
        states=(HOSTILE, "<b>B"),
    )
    table = root / "covariates.csv"
    name = HOSTILE.replace('"', '""')
    table.write_text(f'year,"{name}"\n' + "".join(f"{2001 + n},{n % 3}\n" for n in range(5)))
    formulas = [f"S ~ `{HOSTILE}`", "p ~ colony:state:time"]
    fitted(birds, root / "hostile", model="kendall2006", covariates=table, formula=formulas)
    plain = root / ("&lt;plain" if os.name == "nt" else "<i>plain")  # no name there holds a <
    fitted(birds, plain, model="kendall2006")
    compare([root / "hostile", plain], out=root / "comparison")
    return root
