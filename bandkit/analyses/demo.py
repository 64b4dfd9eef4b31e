"""The main job on the bundled simulated sample, whose true values are known."""

import csv
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bandkit.analyses.fit import FitResult, fit
from bandkit.analyses.ingest import ingest
from bandkit.analyses.marray import MArrayResult, marray
from bandkit.analyses.result_folder import MARKER, REPORT
from bandkit.analyses.study import Study
from bandkit.documents.result import Brief
from bandkit.files.writing import result_folder
from bandkit.progress import SILENT, Progress
from bandkit.resources import bundled
from bandkit.store import DEFAULT_DATABASE

DEFAULT_FOLDER = Path("bandkit-demo")


@dataclass(frozen=True, repr=False)
class DemoResult(Brief):
    marray: MArrayResult
    """The sample's m-arrays."""
    fit: FitResult
    """The fit of survival by year."""
    report: Path
    """Where the report was written."""
    covered: list[bool]
    """For each yearly S and f, whether its 95% interval holds the true value."""


def demo(
    out: Path | str = DEFAULT_FOLDER,
    *,
    fail_on: Sequence[str] | str = (),
    progress: Progress = SILENT,
) -> DemoResult:
    """Write a result folder that also holds the m-array, the database and a copy of the sample.

    Args:
        out: The result folder.
        fail_on: Warning codes under which nothing is written.
        progress: Where to show progress.
    """
    sample = bundled("sample_data")
    with result_folder(Path(out), MARKER) as draft, tempfile.TemporaryDirectory(dir=draft) as work:
        study = Study(db=draft / DEFAULT_DATABASE, model="brownie", time="random", fail_on=fail_on)
        progress.say("Ingesting the simulated sample.")
        ingest(sorted(sample.glob("*.csv")), study.db, fail_on=fail_on)
        counted = marray(study)
        fitted = fit(study, Path(work) / "fit", progress=progress)
        shutil.copytree(Path(work) / "fit", draft, dirs_exist_ok=True)
        shutil.copytree(sample, draft / "sample_data", copy_function=shutil.copyfile)
        (draft / "marray.csv").write_text(counted.csv(), encoding="utf-8", newline="")
    return DemoResult(counted, fitted, Path(out) / REPORT, _covered(fitted, sample))


def _covered(fitted: FitResult, sample: Path) -> list[bool]:
    with (sample / "truth" / "values.csv").open(encoding="utf-8", newline="") as table:
        rows = [row for row in csv.DictReader(table) if row["scenario"] == "mallards"]
    truth = {(row["parameter"], row["age"], row["time"]): float(row["value"]) for row in rows}
    return [
        (row["lower"] or 0)
        <= truth[row["parameter"], row["at"]["age"], str(row["at"]["time"])]
        <= (row["upper"] or 0)
        for row in fitted.document["estimates"]
        if row["parameter"] in ("S", "f")
    ]
