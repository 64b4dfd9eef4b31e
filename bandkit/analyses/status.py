"""What the database holds."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from bandkit.documents.database import RejectRow, SpeciesRow, StatusDocument
from bandkit.documents.provenance import envelope
from bandkit.documents.result import Brief
from bandkit.exports.codes import species_codes
from bandkit.selection.coverage.overview import database_coverage
from bandkit.selection.stored_doubts import stored_doubts
from bandkit.store import DEFAULT_DATABASE, DEFAULT_WAIT
from bandkit.store.database import open_for_reading, source_inputs
from bandkit.store.queries import query
from bandkit.store.sources import list_sources

_UNKNOWN_YEARS = (0, 9999)


@dataclass(frozen=True, repr=False)
class StatusResult(Brief):
    document: StatusDocument


def status(db: Path | str = DEFAULT_DATABASE, *, wait: float = DEFAULT_WAIT) -> StatusResult:
    """The sources, the birds in force by species and year, their coverage, and rejected rows.

    Args:
        db: The database.
        wait: Seconds to wait for a busy database.
    """
    with open_for_reading(Path(db), wait) as connection:
        [(version,)] = connection.execute("SELECT format_version FROM bandkit").fetchall()
        sources = {source.source: source for source in list_sources(connection)}
        holdings = connection.execute(query("store/holdings")).fetchall()
        rejects = connection.execute(
            "SELECT source, line, reason, record FROM rejects ORDER BY source, line"
        ).fetchall()
        inputs = source_inputs(connection)
        warnings = stored_doubts(connection)
        coverage = database_coverage(connection, sorted({row[0] for row in holdings}))
    document: StatusDocument = {
        **envelope(warnings, inputs),
        "format_version": version,
        "sources": [sources[number].as_json() for number in sorted(sources)],
        "species": [
            _species(number, list(rows)) for number, rows in groupby(holdings, lambda row: row[0])
        ],
        "coverage": coverage,
        "rejects": [
            RejectRow(source=n, path=sources[n].label, line=line, reason=reason, record=record)
            for n, line, reason, record in rejects
        ],
    }
    return StatusResult(document)


def _species(number: int, rows: list[tuple[int, int, int, int]]) -> SpeciesRow:
    known = [row for row in rows if row[1] not in _UNKNOWN_YEARS]
    return {
        "species": number,
        "alpha_code": species_codes().get(number),
        "birds_banded": sum(birds for _, _, birds, _ in rows),
        "encounters": sum(encounters for *_, encounters in rows),
        "banding_years": [year for _, year, birds, _ in known if birds],
        "encounter_years": [year for _, year, _, encounters in known if encounters],
    }
