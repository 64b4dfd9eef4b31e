"""Workbook sheets as CSV, so that one reader serves both. A sheet's row is a line."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import fastexcel
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bandkit.errors import InputError
from bandkit.files import limits

_FILLED_COLUMN = re.compile(rb'c r="([A-Z]{1,9})[0-9]+"[^>/]*>')
_FILLED_ROW = re.compile(rb'row r="([0-9]{1,12})"[^>/]*>')
_ROWS_AT_ONCE = 10_000


def check_extent(archive: zipfile.ZipFile, label: str) -> None:
    """Refuse a workbook too large to load. One stray cell far from the rest can make it so."""
    advice = "Delete any stray cells far from the table, or save the sheet as CSV."
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise InputError(
            f"{label} unpacks to more than {limits.WORKBOOK_BYTES // limits.MB:,} MB, the limit "
            f"for a workbook. {advice}"
        )
    for member in archive.namelist():
        if not member.startswith("xl/worksheets/"):
            continue
        rows, columns, tail = 0, 0, b""
        with archive.open(member) as sheet:
            while block := sheet.read(4 * limits.MB):
                text, tail = tail + block, block[-500:]
                rows = max([rows, *map(int, _FILLED_ROW.findall(text))])
                columns = max([columns, *map(_column_number, set(_FILLED_COLUMN.findall(text)))])
                if columns > limits.COLUMNS or rows * columns > limits.WORKBOOK_CELLS:
                    raise InputError(
                        f"{label} has a sheet of at least {rows:,} rows by {columns:,} columns; "
                        f"the limits are {limits.COLUMNS:,} columns and "
                        f"{limits.WORKBOOK_CELLS:,} cells. {advice}"
                    )


def sheets_as_csv(content: bytes, label: str) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Each sheet that has cells, by name."""
    with _reading(label):
        workbook = fastexcel.read_excel(content)
    for name in workbook.sheet_names:
        with _reading(label):
            sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            cells = sheet.to_arrow()
        if cells.num_rows:
            yield name, _as_csv(cells)


def _as_csv(cells: pa.RecordBatch) -> Iterator[bytes]:
    options = pyarrow.csv.WriteOptions(include_header=False)
    for start in range(0, cells.num_rows, _ROWS_AT_ONCE):
        columns = cells.slice(start, _ROWS_AT_ONCE).columns
        flat = [pc.replace_substring_regex(column, r"[\r\n\x00]", " ") for column in columns]
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(pa.record_batch(flat, names=cells.schema.names), text, options)
        yield text.getvalue().to_pybytes()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader's Rust code is not an Exception
        cause = str(error).partition("\n")[0][:200]
        raise InputError(
            f"{label} cannot be read as a workbook ({cause}). It may be damaged, or protected by "
            "a password: open it and save it again, as .xlsx or CSV."
        ) from error
