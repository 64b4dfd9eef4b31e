"""Evidence on whether two sources are editions of one export, or hold different birds."""

from dataclasses import dataclass
from functools import cached_property

from bandkit.store.queries import query
from bandkit.store.scope import Scope

_ENOUGH = 10
_SORTED_BY = ("month", "age", "sex", "status", "extra_info")
_OF_THE_EVENT = ("day", "event_year", "event_month", "event_day", "event_region")


@dataclass(frozen=True)
class Twins:
    """How one kind of row compares, bands aside. Rows that are then equal share a content."""

    contents: int = 0
    old_rows: int = 0
    new_rows: int = 0
    new_rows_alike: int = 0
    """The newer rows with any of the older contents."""
    twins: int = 0
    scatter: float = 1.0
    """The mean of (a - b)² / (a + b) over the contents, where a and b are their rows in each
    source. Two pieces of one export give 0.67 or more by chance, and editions the share changed."""

    @property
    def mostly(self) -> bool:
        return self.twins >= 0.7 * max(1, self.old_rows, self.new_rows_alike)

    @property
    def differ(self) -> bool:
        return self.contents >= _ENOUGH and self.new_rows > 0 and self.scatter >= 0.55

    @property
    def agree(self) -> bool:
        return self.contents >= 2 * _ENOUGH and self.scatter <= 0.25

    @property
    def recur(self) -> bool:
        """Rows that hardly ever equal each other make up half of the newer source."""
        are_distinct = self.contents >= 0.9 * self.old_rows
        return are_distinct and self.twins >= max(_ENOUGH, self.new_rows / 2)


class Likeness:
    """Each question is put to the database only when it is asked."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._connection = scope, scope.connection
        self._is_banded = scope.new.bands != "none"

    @cached_property
    def same_bands(self) -> int:
        """The older records in scope that the newer source has under the same band."""
        found = self._connection.execute(query("store/same_bands"), self._scope.pair)
        return int(found.fetchall()[0][0])

    @property
    def shares_most_bands(self) -> bool:
        return 2 * self.same_bands > self._scope.held

    @property
    def shares_bands(self) -> bool:
        """More than pieces do, in which a bird may be reported twice on one day."""
        return 4 * self.same_bands > min(self._scope.held, self._scope.new.rows_read)

    @property
    def has_every_band(self) -> bool:
        return not self._connection.execute(
            "FROM release_rows ANTI JOIN (FROM release_rows WHERE source = $new) AS new "
            "USING (bird) WHERE source = $old LIMIT 1",
            self._scope.pair,
        ).fetchall()

    @property
    def twins(self) -> int:
        return sum(own.twins for own in self._twins.values())

    @property
    def looks_the_same(self) -> bool:
        """Whether the birds may well be the same. Many birds are banded alike, so where there are
        encounters enough, they decide."""
        bandings, encounters = self._twins["bandings"], self._twins["encounters"]
        if not self._is_banded:
            rows = max(self._twins.values(), key=lambda own: own.new_rows)
            are_alike = (rows.mostly or 2 * rows.twins > rows.new_rows) and not rows.differ
            return are_alike or self.is_the_same
        is_copy = bandings.contents >= 4 and bandings.scatter == 0
        are_alike = bandings.mostly and (bandings.twins >= _ENOUGH or is_copy)
        return (are_alike and not encounters.differ) or encounters.agree or encounters.recur

    @property
    def is_the_same(self) -> bool:
        """Whether they are the same beyond chance, and the newer source has most of them."""
        if not self._is_banded:
            # A correction changes a group's count, so bird is also compared with bird.
            counted = (*self._twins.values(), *self._compare(by_bird=True).values())
            return any(own.agree for own in counted)
        return self._twins["encounters"].agree and self.twins >= 0.7 * self._scope.held

    @property
    def are_other_classes(self) -> bool:
        """Whether no older bird has an age, sex and so on that the newer source has."""
        return not any(own.old_rows for own in self._twins.values())

    @property
    def are_other_birds(self) -> bool:
        """As `are_other_classes`, but by the codes alone, which no dialect spells its own way."""
        found = self._connection.execute(query("store/other_classes"), self._scope.pair)
        return bool(found.fetchall()[0][0])

    @cached_property
    def are_linked(self) -> bool:
        """Whether one has encounters of birds that only the other bands, as pieces do."""
        return bool(
            self._connection.execute(
                "FROM placed_rows WHERE source IN ($new, $old) AND banded_in IN ($new, $old) "
                "AND banded_in <> source LIMIT 1",
                self._scope.pair,
            ).fetchall()
        )

    @cached_property
    def _twins(self) -> dict[str, Twins]:
        return self._compare(by_bird=False)

    def _compare(self, *, by_bird: bool) -> dict[str, Twins]:
        scope = self._scope
        # The release blurs coordinates to a degree, and a request does not.
        place = ("floor(lat)", "floor(lon)") if self._is_banded else ("lat", "lon", "band_type")
        sorting = ["species", *self._in_both((*_SORTED_BY, *place))]
        fields = ["year", *sorting, *self._in_both(_OF_THE_EVENT)]
        if all("banding_region" not in own.absent_columns for own in (scope.new, scope.old)):
            fields.append("region")
        # As lists, since a join for each field would not fit in memory.
        [values] = self._connection.execute(
            f"SELECT {', '.join(f'list(DISTINCT hash({name}))' for name in sorting)} "
            "FROM placed_rows WHERE source = ?",
            [scope.new.source],
        ).fetchall()
        among_new = [
            f"list_contains({own}::UBIGINT[], hash({name}))"
            for name, own in zip(sorting, values, strict=True)
        ]
        sql = query(
            "store/twins",
            fields=", ".join(fields if by_bird else [*fields, "birds"]),
            weight="birds" if by_bird else 1,
            among_new=" AND ".join(among_new),
        )
        found = self._connection.execute(sql, self._scope.pair).fetchall()
        none = {"bandings": Twins(), "encounters": Twins()}
        return none | {kind: Twins(*counts) for kind, *counts in found}

    def _in_both(self, fields: tuple[str, ...]) -> list[str]:
        """An edition may have been exported with other columns."""
        counts = self._connection.execute(
            f"SELECT {', '.join(f'count({name})' for name in fields)} FROM placed_rows "
            "WHERE source IN ($new, $old) GROUP BY source",
            self._scope.pair,
        ).fetchall()
        return [name for name, *own in zip(fields, *counts, strict=True) if all(own)]
