"""Job files with keys and values swapped at random raise nothing but bandkit's own errors."""

import os
import random
import time
from contextlib import suppress

import pytest

from bandkit.errors import BandkitError
from bandkit.files.serialising import json_text
from bandkit.jobs.job_file import load_job
from bandkit.jobs.keys import KEYS
from bandkit.jobs.preview import preview_job
from bandkit.resources import bundled

LINES = bundled("sample_data", "jobs", "yearly.toml").read_text().splitlines()
NAMES = sorted(set().union(*KEYS.values()))
NAMES += ["name", "command", "study", "use_selection", "for_each", "files", "map", "out", "db"] * 4
NAMES += ["analysis", "ingest", "selection", "workers", "scheduler", "format_version", '"\\u0000"']
ATOMS = ["0", "-1", "4", "1e999", "nan", "true", "2001-02-03", "12:00:00", "9" * 30, '""', '"."']
ATOMS += ['"/"', '".."', '"**"', '"["', '"a=b"', '"S ~"', '"x.shp:"', '"\\u001b"', '"é"', '"a#b"']
ATOMS += ['"candidate"', '"fit"', '"fixed"', '"job.toml"', '"loop"', '"MALL"', f'"{"x" * 5000}"']


def value(rng, depth=0):
    kind = rng.random() + depth / 4
    if kind > 0.35:
        return rng.choice(ATOMS)
    items = [value(rng, depth + 1) for _ in range(rng.randrange(3))]
    if kind > 0.15:
        return f"[{', '.join(items)}]"
    return f"{{{', '.join(f'{rng.choice(NAMES)} = {item}' for item in items)}}}"


def attempt(seed, file):
    rng, lines = random.Random(seed), list(LINES)
    for _ in range(rng.randint(1, 2)):
        at, kind = rng.randrange(len(lines)), rng.random()
        if kind < 0.1:
            del lines[at]
        elif kind < 0.4:
            lines[at] = f"{lines[at].partition('=')[0]} = {value(rng)}"
        elif kind < 0.6:
            lines.insert(at, f"for_each.{rng.choice(NAMES)} = [{value(rng)}, {value(rng)}]")
        else:
            lines.insert(at, f"{rng.choice(NAMES)} = {value(rng)}")
    file.write_text("\n".join(lines), encoding="utf-8")
    with suppress(BandkitError):
        preview = preview_job(load_job(file))
        return json_text(preview.document) + preview.table()


@pytest.fixture
def file(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    return tmp_path / "job.toml"


def test_a_few_hundred_files_are_read_or_refused(file):
    read = [attempt(seed, file) is not None for seed in range(300)]
    assert any(read) and not all(read)


@pytest.mark.parametrize("name", ["loop", "x" * 5000], ids=["a loop of links", "too long"])
def test_a_path_that_cannot_be_looked_up_is_missing(file, name):
    file.write_text(
        f'[ingest]\nfiles = "{name}"\n[[analysis]]\nname = "a"\ncommand = "marray"\ndata = "{name}"'
    )
    assert len(preview_job(load_job(file)).document["warnings"]) == 2


@pytest.mark.slow
def test_minutes_of_files_are_read_or_refused(file):
    end, seed = time.monotonic() + float(os.environ.get("BANDKIT_FUZZ_SECONDS", 60)), 300
    while time.monotonic() < end:
        attempt(seed := seed + 1, file)
    assert seed > 300
