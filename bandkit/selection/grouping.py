"""What sorts the selected birds into groups. Each label is a column `by_<name>` in SQL."""

from collections.abc import Sequence
from dataclasses import dataclass

from bandkit.exports.codes import species_codes
from bandkit.selection import periods
from bandkit.selection.rules import REWARD_BAND, Selection
from bandkit.store.queries import literal

_SORTED_BY = ("species", "flyway", "region", "zone", "sex", "band", "period", "age")


@dataclass(frozen=True)
class Label:
    sql: str
    words: Sequence[str] = ()
    """If it has any, the SQL gives an index into them, and groups are in their order."""


@dataclass(frozen=True)
class Grouping:
    labels: dict[str, Label]

    @property
    def definitions(self) -> str:
        return ", ".join(f"{label.sql} AS by_{name}" for name, label in self.labels.items())

    @property
    def columns(self) -> str:
        return ", ".join(f"by_{name}" for name in self.labels)

    @property
    def order(self) -> str:
        return ", ".join(f"by_{name}" for name in _SORTED_BY if name in self.labels)

    def labels_of(self, row: Sequence[int | str]) -> dict[str, str]:
        """Of a row of `columns`."""
        return {
            name: label.words[int(value)] if label.words else str(value)
            for (name, label), value in zip(self.labels.items(), row, strict=True)
        }


def grouping_of(selection: Selection, species: Sequence[int], zones: Sequence[str]) -> Grouping:
    codes = (
        f"WHEN {number} THEN {literal(species_codes().get(number, str(number)))}"
        for number in species
    )
    labels = {
        "age": Label(periods.age_class(selection), periods.AGE_CLASSES),
        "period": Label(periods.is_post_season(selection), ("pre", "post")),
        "sex": Label("CASE sex WHEN 4 THEN 'M' WHEN 5 THEN 'F' ELSE 'U' END"),
        "species": Label(f"CASE species {' '.join(codes)} END"),
        "flyway": Label("CASE its_flyway WHEN 'split' THEN 'unknown' ELSE its_flyway END"),
        "region": Label("coalesce(region, 'unknown')"),
        "zone": Label("zone - 1", zones),
        "band": Label(f"extra_info = {int(REWARD_BAND)}", ("standard", "reward")),
    }
    names = ("age", *["period"] * bool(selection.post_season_months), *selection.by)
    return Grouping({name: labels[name] for name in names})
