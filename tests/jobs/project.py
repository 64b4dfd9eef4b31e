"""A small agency's folder: simulated exports of two species, and a job over them."""

import json
from dataclasses import dataclass
from pathlib import Path

import jsonschema
import numpy as np

from bandkit.jobs.job_file import load_job
from bandkit.jobs.run import run_job
from bandkit.resources import bundled

SPECIES = {"MALL": 1320, "ABDU": 1330}
HEADER = (
    "band,original_band,event_type,event_day,event_month,event_year,iso_country,iso_subdivision,"
    "lat_dd,lon_dd,species_id,bird_status,extra_info_code,age_code,sex_code,how_obtained_code,"
    "present_condition"
)
TOP = '[ingest]\nfiles = ["exports/*.csv"]\n[selection]\nyears = "2000-2005"\nspecies = "MALL"\n'
BOTH = 'for_each.species = ["MALL", "ABDU"]'
MLE = 'model = "brownie"\nmethod = "mle"'
BAYES = 'model = "brownie"\nseed = 7'


def analysis(name, command, *lines):
    return "\n".join(["[[analysis]]", f"name = '{name}'", f'command = "{command}"', *lines, ""])


def validated(document, schema):
    text = bundled("schemas", f"{schema}.schema.json").read_text()
    jsonschema.validate(document, json.loads(text))
    return document


@dataclass
class Project:
    folder: Path

    def __post_init__(self):
        self.file, self.out = self.folder / "job.toml", self.folder / "results"
        self.db = self.folder / "bandkit.duckdb"
        (self.folder / "exports").mkdir(parents=True)
        for species in SPECIES:
            self.export(species)

    def export(self, species, seed=1, birds=150):
        """`birds` adults a year, of both sexes. Gives how many were shot by 2005."""
        random, code = np.random.default_rng([seed, SPECIES[species]]), SPECIES[species]
        lines, shot = [HEADER], 0
        for number, year in enumerate(np.repeat(range(2000, 2006), birds)):
            band, death = code * 100_000 + number, year + random.geometric(0.4) - 1
            sex = 4 + number % 2
            lines.append(f"{band},{band},B,5,8,{year},US,US-MN,46,-95,{code},3,00,1,{sex},,")
            if random.random() < 0.4 and death <= 2005:
                lines.append(f"{band},{band},E,5,11,{death},US,US-AR,34,-91,{code},,,,,01,05")
                shot += 1
        (self.folder / "exports" / f"{species}.csv").write_text("\n".join(lines) + "\n")
        return shot

    def write(self, *analyses, top=TOP):
        self.file.write_text("\n".join([top, *analyses]), encoding="utf-8")

    def run(self, code=0, force=False, **flags):
        """Each analysis's status. Runs in this process unless `workers` is given."""
        result = run_job(load_job(self.file, **{"workers": 1} | flags), force=force)
        assert result.exit_code == code, result.document["analyses"]
        assert self.manifest == result.document
        return self.statuses

    @property
    def manifest(self):
        return validated(json.loads((self.out / "manifest.json").read_text()), "manifest")

    @property
    def entries(self):
        return {entry["name"]: entry for entry in self.manifest["analyses"]}

    @property
    def statuses(self):
        return {name: entry["status"] for name, entry in self.entries.items()}

    @property
    def index(self):
        return (self.out / "index.html").read_text(encoding="utf-8")

    @property
    def log(self):
        file = self.out / "run.log"
        return file.read_text(encoding="utf-8") if file.exists() else ""

    def result(self, name):
        return json.loads((self.out / name / "result.json").read_text())

    def snapshot(self, name):
        """Differs if any file of the result is written again."""
        files = filter(Path.is_file, (self.out / name).rglob("*"))
        return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in files}

    def leftovers(self):
        return {path.name for path in self.out.glob(".*")} - {".lock"}
