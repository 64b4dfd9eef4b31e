"""From an export's validated fields to the store's releases and encounters."""

import pyarrow as pa
import pyarrow.compute as pc

from bandkit.errors import InputError
from bandkit.exports.layout import ColumnLayout

_LATER_BAND = pa.array(["1", "2", "7"])  # band status: replacement, additional, second of two
_RECAPTURED, _RELEASED_ALIVE = 66, 7
_OF_THE_BIRD = ("age", "sex", "status", "extra_info", "band_type")
_OF_THE_ENCOUNTER = (
    "how_obtained",
    "present_condition",
    "who_obtained",
    "seasons_survived",
    "record_source",
)

Columns = dict[str, pa.ChunkedArray]


def canonical_rows(layout: ColumnLayout, rows: pa.Table) -> tuple[list[pa.Table], list[pa.Table]]:
    """Tables of releases, and of encounters. A column that the export lacks is left out."""
    rows = _with_birds(rows)
    if layout.holds == "encounters":
        banding = _event(rows, "banding") | _present(rows, _OF_THE_BIRD)
        repeated = {f"banding_{name}": column for name, column in banding.items()}
        return [], [pa.table(_encounter(rows, "encounter") | repeated)]
    encounters = []
    if layout.holds == "both":
        is_banding = pc.equal(rows["event_type"], "B")
        later = rows.filter(pc.invert(is_banding))
        if len(later) and "how_obtained" not in layout.columns:
            raise InputError(
                f"{layout.label}, line {later['line'][0]} is an encounter, and the file lacks "
                f"this column:\n{layout.list_fields(['how_obtained'])}\nSay which column holds it, "
                f"as in {layout.map_advice(['how_obtained'])}, or export it with that column."
            )
        encounters.append(pa.table(_encounter(later, "banding")))
        rows = rows.filter(is_banding)
    if "is_later_band" in rows.column_names:
        encounters.append(_rebandings(rows.filter(rows["is_later_band"])))
        rows = rows.filter(pc.invert(rows["is_later_band"]))
    return [_releases(rows)], encounters


def _with_birds(rows: pa.Table) -> pa.Table:
    """Add `bird`, the original band, and `is_later_band`."""
    bands = _present(rows, ("original_band", "band"))
    if not bands:
        return rows
    band = pc.coalesce(*reversed(bands.values()))
    unknown = pa.nulls(len(rows), pa.int64())
    original = bands.get("original_band", unknown)
    said_later = pa.repeat(False, len(rows))
    if original.null_count and "band_status" in rows.column_names:
        said_later = pc.and_(original.is_null(), pc.is_in(rows["band_status"], _LATER_BAND))
        if "other_bands" in rows.column_names:  # all that GameBirds says of the original
            original = pc.if_else(said_later, rows["other_bands"], original)
    bird = pc.coalesce(original, band)
    differs = pc.not_equal(bird, band)
    rows = rows.append_column("bird", bird).append_column(
        "is_later_band", pc.or_(differs, said_later)
    )
    return rows.append_column("later_band", pc.if_else(differs, band, None))


def _releases(rows: pa.Table) -> pa.Table:
    columns = _record(rows, "banding") | _present(rows, _OF_THE_BIRD)
    if "banding_day_code" in rows.column_names:
        columns["day_code"] = rows["banding_day_code"]
    columns["birds"] = rows["count"] if "count" in rows.column_names else _constant(rows, 1)
    died = pa.repeat(False, len(rows))
    for name, code in (("band_status", "X"), ("status", 0)):
        if name in rows.column_names:
            died = pc.or_(died, pc.equal(rows[name], code).fill_null(False))
    return pa.table(columns | {"died_at_banding": died})


def _encounter(rows: pa.Table, event: str) -> Columns:
    columns = _record(rows, event) | _present(rows, _OF_THE_ENCOUNTER)
    if "original_band" not in rows.column_names:
        columns |= _present(rows, ("later_band",))
    return columns


def _rebandings(rows: pa.Table) -> pa.Table:
    """A bird given another band was caught alive, not banded for the first time."""
    codes = {
        "how_obtained": _constant(rows, _RECAPTURED),
        "present_condition": _constant(rows, _RELEASED_ALIVE),
        "record_source": pa.repeat("B", len(rows)),
    }
    return pa.table(_record(rows, "banding") | _present(rows, ("later_band",)) | codes)


def _record(rows: pa.Table, event: str) -> Columns:
    return _present(rows, ("line", "bird", "species")) | _event(rows, event)


def _event(rows: pa.Table, event: str) -> Columns:
    """The date and place of the banding, or of the encounter."""
    found = {
        name.removeprefix(f"{event}_"): rows[name]
        for name in rows.column_names
        if name.startswith(f"{event}_")
    }
    columns = {name: found[name] for name in ("year", "month", "flyway") if name in found}
    if "day" in found:
        columns["day"] = found["day"].fill_null(99)
    if regions := [found[name] for name in ("region", "country") if name in found]:
        columns["region"] = pc.coalesce(*regions)
    if "precision" in found:
        columns["coordinate_precision"] = found["precision"]
    if "lat" in found and "lon" in found:
        placed = pc.or_(pc.not_equal(found["lat"], 0), pc.not_equal(found["lon"], 0))
        columns |= {name: pc.if_else(placed, found[name], None) for name in ("lat", "lon")}
    return columns


def _present(rows: pa.Table, names: tuple[str, ...]) -> Columns:
    return {name: rows[name] for name in names if name in rows.column_names}


def _constant(rows: pa.Table, value: int) -> pa.Array:
    return pa.repeat(pa.scalar(value, pa.int32()), len(rows))
