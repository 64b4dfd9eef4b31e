"""The Lab's species numbers and region numbers."""

import json
from collections import Counter
from functools import cache

from bandkit.files.delimited import folded
from bandkit.resources import bundled


@cache
def species_codes() -> dict[int, str]:
    """Alpha codes by species number. The Lab adds numbers, so an export may hold others."""
    return _table("species")


@cache
def species_numbers() -> dict[str, int]:
    """Species numbers by alpha code."""
    return {code: number for number, code in species_codes().items()}


@cache
def species_by_name() -> dict[str, int]:
    """The numbers of game birds by their folded English names, where a name has only one."""
    names = json.loads(bundled("schemas", "codes", "names.json").read_bytes())["species"]
    times = Counter(map(folded, names.values()))
    return {folded(name): int(number) for number, name in names.items() if times[folded(name)] == 1}


@cache
def region_codes() -> dict[int, str]:
    """ISO codes by the Lab's region number."""
    return _table("regions")


def _table(name: str) -> dict[int, str]:
    table = json.loads(bundled("schemas", "codes", f"{name}.json").read_bytes())
    return {int(number): code for number, code in table["codes"].items()}
