"""Damaged files raise only bandkit's own errors. Each reader gets BANDKIT_FUZZ_SECONDS."""

import io
import os
import random
import time
import zipfile
from contextlib import suppress

import pytest

from bandkit.errors import BandkitError
from bandkit.exports.export import read_exports
from bandkit.files import archives as packing
from bandkit.files.tables import read_table
from bandkit.files.text import read_toml
from tests.exports.forms import FORMS, plain, zipped
from tests.exports.samples import cells, event, load
from tests.exports.test_exports import SAMPLES, without
from tests.files.test_tables import TABLE
from tests.files.test_text import JOB_FORMS

pytestmark = pytest.mark.slow

DATED = [event(n, EVENT_DATE=f"08/{10 + n}/2001") for n in range(6)]
EXPORTS = [*map(cells, SAMPLES.values()), cells(without(DATED, "EVENT_YEAR", "EVENT_DAY"))]
ODD_CELLS = [
    *"NA - -- X B B0 0 -1 99 9999 1e999 1e-999 nan inf 1,000 1.000 99/99/9999 Age Band".split(),  # noqa: SIM905
    *["", " ", '"', "'", "\n", "²", "٣", "\u2028", "\ufeff", "9" * 19, "9" * 5000, "1-Jan-0", "%"],
]
ODD_BYTES = [bytes([byte]) for byte in b"\"\n\r,;\t \0\xff\x81\\[{='"]


def damaged_cells(chance, table):
    table = [list(row) for row in table]
    for _ in range(chance.randint(0, 4)):
        row, at = chance.choice(table), chance.randrange(len(table[0]))
        if chance.random() < 0.8:
            row[at] = chance.choice(ODD_CELLS)
        else:
            table = [row[:at] + row[at + 1 :] for row in table]
    return table


def damaged_bytes(chance, content):
    if content.startswith(b"PK") and chance.random() < 0.6:  # reach past the zip's own checks
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = chance.choice(list(members))
        return zipped(members | {name: damaged_bytes(chance, members[name])})
    for _ in range(chance.randint(0, 4)):
        at = chance.randrange(len(content) + 1)
        put = chance.choice([*ODD_BYTES, b"", chance.randbytes(1), content[at // 2 : at]])
        content = content[:at] + put + content[at + chance.choice([0, 1, 1, 1, 9, 10**6]) :]
    return content


def damaged_table(chance, tables):
    table = damaged_cells(chance, chance.choice(tables))
    try:
        content = chance.choice(list(FORMS.values()))(table)
    except (ValueError, TypeError, IndexError):  # the form cannot spell one of the odd cells
        content = plain(table)
    return damaged_bytes(chance, content)


def export(path):
    for found in read_exports(path, {}, []):
        for batch in found.batches:
            rows = sum(map(len, batch.releases + batch.encounters))
            assert rows + len(batch.rejects) == batch.rows_read


def ingested(path):
    path.with_suffix(".duckdb").unlink(missing_ok=True)
    load(path.with_suffix(".duckdb"), path, max_rejected=100)


def small_table(path):
    for required in ((), ["year"]):
        table = read_table(path, required)
        for name in table.header:
            for getter in (table.numbers, table.counts, table.years):
                with suppress(BandkitError):
                    assert len(getter(name)) == len(table)


@pytest.mark.parametrize(
    ("read", "make"),
    [
        (export, lambda chance: damaged_table(chance, EXPORTS)),
        (ingested, lambda chance: plain(damaged_cells(chance, chance.choice(EXPORTS)))),
        (small_table, lambda chance: damaged_table(chance, [TABLE])),
        (read_toml, lambda chance: damaged_bytes(chance, chance.choice([*JOB_FORMS.values()]))),
    ],
    ids=["export", "ingest", "table", "toml"],
)
def test_only_our_own_errors(tmp_path, monkeypatch, read, make):
    deadline = time.monotonic() + float(os.environ.get("BANDKIT_FUZZ_SECONDS", 60))
    finds, seed = {}, 0
    while time.monotonic() < deadline:
        chance = random.Random(seed := seed + 1)
        monkeypatch.setattr(packing, "BLOCK_BYTES", chance.choice([64, 4_000_000]))
        (tmp_path / "file").write_bytes(make(chance))
        try:
            read(tmp_path / "file")
        except BandkitError:
            pass
        except Exception as error:
            finds.setdefault(repr(error)[:60], seed)
    print(f"{seed} files")
    assert not finds
