"""Time whole bandkit commands beside their baselines, and print the ratios as Markdown.

Each benchmark fails if bandkit and its baseline give different answers. Its figures are kept in
benchmarks/work/, and the table shows the latest of each, so one can be run again alone. All of
them take about 45 minutes on two quiet cores. They need JAGS with rjags, TMB, the repository's
history, the NumPyro environment that `make bench` makes, and the reference data in
BANDKIT_REFERENCE_DATA.
"""

import argparse
import json
import pkgutil
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from datetime import date
from multiprocessing import get_context
from pathlib import Path

from benchmarks.table import Row, machine, markdown

WORK = Path(__file__).parent / "work"
BENCHMARKS = {
    "deane": "samplers:deane",
    "riecke": "samplers:riecke",
    "weegman": "samplers:weegman",
    "barker": "start_up:barker",
    "recompile": "start_up:recompile",
    "power": "power:power",
    "ingest": "database:ingest",
    "marray": "database:marray",
    "help": "start_up:help_page",
    "growth": "growth:growth",
    "covariates": "individuals:covariates",
    "mle-tmb": "continent_mle:beside_tmb",
    "mle-fixed": "continent_mle:beside_first_release",
    "mle-barker": "continent_mle:barker",
    "mle-growth": "continent_mle:growth",
    "bayes-regions": "continent_bayes:beside_first_release",
    "bayes-continent": "continent_bayes:whole",
    "bayes-brant": "one_study:brant",
    "bayes-deane": "one_study:deane",
    "seasonal": "published:seasonal",
    "regional": "published:regional",
}


def _measure(name: str, quick: bool) -> list[Row]:
    benchmark = pkgutil.resolve_name(f"benchmarks.{BENCHMARKS[name]}")
    # A process of its own, so that one benchmark's memory is not counted in the next one's.
    with (
        tempfile.TemporaryDirectory(prefix="bandkit-bench-") as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as process,
    ):
        return process.submit(benchmark, Path(folder), quick).result()


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--quick", action="store_true", help="a trial too short to give figures")
    parser.add_argument("--table", action="store_true", help="only print the kept figures")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    work = WORK / "quick" if options.quick else WORK
    work.mkdir(parents=True, exist_ok=True)
    files = {name: work / f"{name}.json" for name in BENCHMARKS}

    failed = []
    for name in [] if options.table else options.names or BENCHMARKS:
        print(f"== {name}", file=sys.stderr, flush=True)
        files[name].unlink(missing_ok=True)
        try:
            rows = list(map(asdict, _measure(name, options.quick)))
        except Exception:
            traceback.print_exc()
            failed.append(name)
            continue
        kept = {"date": str(date.today()), "machine": machine(), "rows": rows}
        files[name].write_text(json.dumps(kept, indent=2) + "\n")

    runs = [json.loads(file.read_text()) for file in files.values() if file.exists()]
    if options.quick:
        print("A quick trial: these figures are not measurements.\n")
    print(markdown([Row(**row) for run in runs for row in run["rows"]]))
    print("\n".join(dict.fromkeys(f"{run['date']}: {run['machine']}." for run in runs)))
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
