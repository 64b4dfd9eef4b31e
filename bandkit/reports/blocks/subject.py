"""Which birds a result is about, in words: their species, place and years."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

from bandkit.documents.common import Document, Labels
from bandkit.documents.maps import PLACE_LABELS
from bandkit.documents.provenance import file_input
from bandkit.exports.codes import species_codes, species_numbers
from bandkit.resources import bundled
from bandkit.selection.flyways import FLYWAY_OF_STATE

_NAMED = 3
_FIRST_CALENDAR_YEAR = 1000  # a file without --first-year counts its occasions from 1


class Subject:
    """`regions` are those in which the birds were banded, if they are known."""

    def __init__(
        self,
        selection: Mapping[str, Any] | None,
        groups: Sequence[Labels],
        regions: Collection[str] = (),
    ) -> None:
        self._selection, self._groups, self._regions = selection or {}, groups, list(regions)

    def title(self, topic: str, years: Sequence[int]) -> str:
        """Such as "Mallard survival: Manitoba, 2008-2019"."""
        opening = f"{self.species} {topic}" if self.species else topic[0].upper() + topic[1:]
        source = f" from {self.file}" * bool(self.file and not self.species)
        return f"{opening}{source}: {', '.join(filter(None, (self.place(), span(years))))}"

    @property
    def file(self) -> str:
        """The data file's name. Empty for the database."""
        return file_name(self._selection.get("data") or "")

    @property
    def species(self) -> str:
        """Empty for a data file that does not say."""
        codes = self._selection.get("species") or self._levels("species")
        return _few(list(map(_species_name, codes)), "species")

    def place(self, most: int = _NAMED) -> str:
        """Where the birds were banded, which may be less than the selection allowed."""
        regions, selection = self._regions, self._selection
        is_known = bool(regions) and "" not in regions
        if is_known and len(regions) <= most:
            return listed(sorted(map(_region_name, regions)))
        wide = [_flyways(selection.get("flyway", ()))]
        wide += [f"the area of {file_name(path)}" for path in selection.get("polygon", ())]
        chosen = _few(list(map(_region_name, selection.get("region", ()))), "regions")
        if any(wide) or (chosen and not is_known):
            return listed(list(filter(None, (*wide, chosen))))
        flyways = {FLYWAY_OF_STATE.get(region, "") for region in regions}
        if len(flyways) == 1 and "" not in flyways:
            return f"{len(regions)} states of {_flyways(list(flyways))}"
        if named := [_region_name(region) for region in regions if region]:
            return _few(named, "regions") + " and unrecorded places" * (not is_known)
        label = next((label for label in PLACE_LABELS if self._levels(label)), "")
        return _few(list(map(_region_name, self._levels(label))), f"{label}s")

    def _levels(self, label: str) -> list[str]:
        return list(dict.fromkeys(group[label] for group in self._groups if label in group))


def subtitle(opening: str, document: Document) -> str:
    """It is also under each figure's file, so it says that there are warnings to read."""
    codes = ", ".join(dict.fromkeys(row["code"] for row in document["warnings"]))
    warnings = [f"Warnings: {codes}."] * bool(codes)
    return " ".join([f"{opening}.", *sample_sentences(document), *warnings])


def sample_sentences(document: Document) -> Iterator[str]:
    """The sample looks like real records, and its report must not pass for theirs."""
    for file in document["provenance"]["inputs"]:
        name = file_name(file["path"])
        if name in _sample() and file_input(_sample()[name])["sha256"] == file["sha256"]:
            yield "The data include bandkit's simulated sample."
            return


@cache
def _sample() -> dict[str, Path]:
    return {path.name: path for path in bundled("sample_data").glob("*.csv")}


def span(years: Sequence[int]) -> str:
    ends = "\N{EN DASH}".join(map(str, dict.fromkeys((years[0], years[-1]))))
    return ends if time_unit(years) == "year" else f"occasions {ends}"


def time_unit(years: Sequence[int]) -> str:
    return "year" if years[0] >= _FIRST_CALENDAR_YEAR else "occasion"


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def file_name(path: str) -> str:
    return PureWindowsPath(path).name  # which takes either kind of slash


def _few(names: Sequence[str], plural: str) -> str:
    return listed(names) if len(names) <= _NAMED else f"{len(names)} {plural}"


def _flyways(names: Sequence[str]) -> str:
    plural = "s" * (len(names) > 1)
    return f"the {listed([name.capitalize() for name in names])} Flyway{plural}" * bool(names)


def _species_name(code: str) -> str:
    number = int(code) if code.isdecimal() else species_numbers().get(code, -1)
    return _names()["species"].get(str(number)) or species_codes().get(number, code)


def _region_name(code: str) -> str:
    return _names()["regions"].get(code, code)


@cache
def _names() -> dict[str, dict[str, str]]:
    return dict(json.loads(bundled("schemas", "codes", "names.json").read_bytes()))
