"""Text in which each line is one well-formed row, which Arrow splits many times faster."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bandkit.files.delimited import Header

CODED = pa.dictionary(pa.int32(), pa.string())


def split_regular(
    header: Header, types: Mapping[int, pa.DataType], run: bytes
) -> dict[int, pa.Array] | None:
    """The columns at these positions; None if `Splitter` must say what is odd about which line."""
    if header.delimiter == " " or not run.endswith(b"\n"):
        return None
    # A quote left open swallows this extra row, and so shows in the count.
    text = run + header.delimiter.join("1" * len(header.names)).encode() + b"\n"
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=len(text) + 1,
                column_names=[str(at) for at in range(len(header.names))],
            ),
            pyarrow.csv.ParseOptions(delimiter=header.delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types={str(at): kind for at, kind in types.items()},
                include_columns=[str(at) for at in types],
            ),
        )
    except pa.ArrowInvalid:
        return None
    rows = np.count_nonzero(np.frombuffer(run, np.uint8) == ord("\n"))
    if table.num_rows != rows + 1:
        return None
    return {at: table[str(at)].chunk(0).slice(0, rows) for at in types}
