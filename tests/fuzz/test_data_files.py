"""Damaged data files and rate tables raise nothing but bandkit's own errors.

BANDKIT_FUZZ_SECONDS sets the time for each reader.
"""

import os
import random
import time

import numpy as np
import pytest

from bandkit.errors import BandkitError
from bandkit.harvest.input_tables import read_harvests, read_populations, read_reporting_rates
from bandkit.histories.formats.history_csv import history_csv_text
from bandkit.histories.formats.inp.writer import inp_text
from bandkit.histories.formats.marray_csv import marray_csv_text
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories, read_marray
from bandkit.histories.live_marray import live_marray
from bandkit.histories.reduction import to_marray
from bandkit.models import model_names
from tests.histories.random_birds import random_birds, tally

pytestmark = pytest.mark.slow

PIECES = [
    *"0123456789.+-;,:=%\"' \t\n\r\x00\x1aABx[]_é²٣",
    *("/*", "*/", "NA", "nan", "1e400", "1e-320", "9" * 30, "9999", "-0", "%0A", "%00", "null"),
    *("recovery matrix group=2;", "glabel(1)=", "year", "age", "never", "caught_2001_1", "[[]]"),
]
FLAGS = [{}] * 6 + [
    {"secondaries": 2},
    {"secondaries": "1,2"},
    {"group": ["age=young", "ignore"]},
    {"intervals": "1,2", "first_year": 9000},
]
BIRDS = [
    random_birds(1, rows=4, secondaries=(1, 1, 1)),
    random_birds(2, rows=4, secondaries=(2, 2), states=("A", "north"), areas=("1", "2")),
]


def mutants(samples):
    rng = random.Random(2)
    end = time.monotonic() + float(os.environ.get("BANDKIT_FUZZ_SECONDS", 60))
    while time.monotonic() < end:
        text = rng.choice(samples)
        for _ in range(rng.choice([1, 1, 2, 4])):
            at, other = (rng.randrange(len(text) + 1) for _ in range(2))
            piece = rng.choice(["", text[other : other + 20], *rng.choices(PIECES, k=4)])
            text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 1, 3, 30]) :]
        yield text, rng


def check_data_file(path, model, flags):
    """What is accepted is sound, and survives being written again."""
    source = DataFile(data=path, **flags)
    try:
        birds, marray = read_histories(source, model), read_marray(source, model)
    except BandkitError:
        return 0
    assert (birds.count > 0).all()
    assert np.isfinite(birds.birds)
    assert (marray.never >= -1e-6 * marray.released).all()
    assert (live_marray(birds).released >= 0).all()
    for name, write in (("again.csv", history_csv_text), ("again.inp", inp_text)):
        try:
            path.with_name(name).write_text(write(birds), encoding="utf-8")
        except BandkitError:
            continue
        again = read_histories(DataFile(data=path.with_name(name)))
        assert sorted(tally(again).values()) == pytest.approx(sorted(tally(birds).values()))
    return 1


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        (
            "birds.inp",
            [
                *map(inp_text, BIRDS),
                "/* a */ 1.10 1 0;\n0110 -2 1.5;\n",
                "A0B100 1;\n00B+02 2;\n",
                "10120010 3 1;\n00100011 2 0;\n",
                "recovery matrix group=1;\n1 2 3;\n 4 5;\n20 30;\n",
            ],
        ),
        (
            "birds.csv",
            [
                *map(history_csv_text, BIRDS),
                marray_csv_text(to_marray(BIRDS[0])),
                "year;2000;2001;never\n2000;1;2;7\n2001;;3,5;9\n",
            ],
        ),
    ],
    ids=["inp", "tables"],
)
def test_data_files(tmp_path, name, samples):
    accepted = tried = 0
    for text, rng in mutants(samples):
        (tmp_path / name).write_text(text, encoding="utf-8")
        model, flags = rng.choice([None, *model_names()]), rng.choice(FLAGS)
        accepted += check_data_file(tmp_path / name, model, flags if "inp" in name else {})
        tried += 1
    print(f"{tried:,} tried, {accepted:,} accepted")
    assert 0 < accepted < tried


def test_harvest_tables(tmp_path):
    readers = {
        "year,region,reporting_rate,se\n2000,US-AR,0.7,0.1\n2000,,70%,0\n": read_reporting_rates,
        "year,sex,species,harvest,se\n2000,4,MALL,1200,5\n": lambda path: read_harvests(path, 1),
        "origin,population,se\nCA-SK,1e6,5\n": read_populations,
    }
    accepted = tried = 0
    for text, _ in mutants(list(readers)):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        tried += 1
        for read in readers.values():
            try:
                accepted += bool(read(tmp_path / "table.csv"))
            except BandkitError:
                continue
    print(f"{tried:,} tried, {accepted:,} accepted")
    assert 0 < accepted < tried
