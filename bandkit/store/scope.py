"""The part of an older source that a newer one speaks for, and taking that part out of force."""

from duckdb import DuckDBPyConnection as Connection

from bandkit.exports.codes import species_codes
from bandkit.store.queries import query
from bandkit.store.sources import ROW_TABLES, Source

_REGIONS_SHOWN = 6
_STRAYS = {"few": 3, "share": 0.05}
_LACKED = "inside OR is_stray"


class Scope:
    """It lives in temporary tables, so only the latest one is valid."""

    def __init__(self, connection: Connection, new: Source, old: Source) -> None:
        self.connection, self.new, self.old = connection, new, old
        self.pair = {"new": new.source, "old": old.source}
        connection.execute(query("store/scope"), self.pair | {"by_season": new.can_match(old)})
        connection.execute(query("store/standing"), self.pair | _STRAYS)
        [(held, total, shared, lacked)] = connection.execute(
            "FROM (SELECT sum(birds) FILTER (inside), sum(birds) FROM scope), (SELECT "
            f"sum(birds) FILTER (shared), sum(birds) FILTER ({_LACKED}) FROM standing)"
        ).fetchall()
        self.overlaps = bool(shared)
        """Whether both have records of some species, year and region of banding."""
        self.held = int(held or 0)
        """The older source's birds and encounters in scope, in force or not."""
        self.lacked = int(lacked or 0)
        """Those still in force, with any strays: what a replacement would take out."""
        self.is_most = 2 * self.held > (total or 0)

    def is_all(self) -> bool:
        """Whether a replacement would leave nothing of the older source."""
        return self.lacked == self._number(
            "SELECT sum(birds) FROM placed_rows "
            f"WHERE source = {self.old.source} AND superseded_by IS NULL"
        )

    def has_other_species(self) -> bool:
        """Whether the older source has a species in force that no newer ingest holds."""
        return bool(
            self._number(
                f"SELECT count(*) FROM placed_rows WHERE source = {self.old.source} "
                "AND superseded_by IS NULL AND species NOT IN (SELECT species FROM cells JOIN "
                f"sources USING (source) WHERE batch >= {self.new.batch} "
                f"AND source <> {self.old.source})"
            )
        )

    def give_way(self) -> None:
        self.connection.execute(
            "CREATE OR REPLACE TEMP TABLE replaced AS SELECT kind, line FROM placed_rows "
            f"SEMI JOIN (FROM standing WHERE {_LACKED}) "
            "USING (kind, species, region, banded, met) "
            "WHERE source = ? AND superseded_by IS NULL",
            [self.old.source],
        )
        for table, kind in zip(ROW_TABLES, ("bandings", "encounters"), strict=True):
            self.connection.execute(
                f"UPDATE {table} SET superseded_by = $new WHERE source = $old "
                "AND line IN (SELECT line FROM replaced WHERE kind = $kind)",
                self.pair | {"kind": kind},
            )

    def give_way_wholly(self) -> None:
        for table in ROW_TABLES:
            self.connection.execute(
                f"UPDATE {table} SET superseded_by = $new "
                "WHERE source = $old AND superseded_by IS NULL",
                self.pair,
            )

    def rows_left(self) -> int:
        return self._number(
            "SELECT count(*) FROM (SELECT source FROM releases UNION ALL "
            f"SELECT source FROM encounters) WHERE source = {self.old.source}"
        )

    def has_shrunk(self) -> bool:
        """Whether the files of the newer ingest hold far less than they stand in for."""
        return bool(
            self._number(
                "SELECT count(*) FROM (SELECT kind, sum(birds) AS held FROM scope WHERE inside "
                "GROUP BY kind) LEFT JOIN (SELECT kind, sum(birds) AS brought FROM cells "
                f"JOIN sources USING (source) WHERE batch = {self.new.batch} GROUP BY kind) "
                "USING (kind) WHERE held >= 10 + 1.5 * coalesce(brought, 0)"
            )
        )

    def stale(self) -> tuple[list[int], tuple[int, int]] | None:
        """The species and years of what stays, though it is of the newer source's own years."""
        [(species, first, last)] = self.connection.execute(
            "SELECT list(DISTINCT species), min(year), max(year) FROM standing "
            f"WHERE is_recent AND NOT ({_LACKED})"
        ).fetchall()
        return (species, (first, last)) if species else None

    def describe(self, rows: str = _LACKED) -> str:
        [(species, first, last, regions, bandings, encounters)] = self.connection.execute(
            "SELECT list(DISTINCT species), min(nullif(year, 0)), max(year), "
            "list(DISTINCT region), sum(birds) FILTER (kind = 'bandings'), "
            f"sum(birds) FILTER (kind = 'encounters') FROM standing WHERE {rows}"
        ).fetchall()
        if not species:
            return f"records of {self.old.label}"
        counts = {"bandings": bandings, "encounters": encounters}
        amount = " and ".join(f"{n:,} {kind}" for kind, n in counts.items() if n is not None)
        names = ", ".join(species_codes().get(number, str(number)) for number in sorted(species))
        places = sorted({"?": "unknown places", "*": "any place"}.get(own, own) for own in regions)
        places[_REGIONS_SHOWN:] = ["..."] if places[_REGIONS_SHOWN:] else []
        years = "at any time" if first is None else first if first == last else f"{first}-{last}"
        return f"{amount} of {self.old.label} ({names}, banded {years} in {', '.join(places)})"

    def _number(self, sql: str) -> int:
        return int(self.connection.execute(sql).fetchall()[0][0] or 0)
