"""The facts of a banding by which an export can be cut. See sql/selection/traits.sql."""

from collections.abc import Iterable

TRAITS = {
    "month": "month_trait(month)",
    "age": "age",
    "sex": "sex_trait(sex)",
    "status": "status",
    "extra_info": "extra_info",
    "band_type": "band_type_trait(band_type)",
    "region": "region_trait(region)",
    "block": "block_trait(lat, lon, coordinate_precision)",
    "site": "site_trait(lat, lon, coordinate_precision)",
    "days": "days_trait(day, day_code)",
}


def trait_columns(names: Iterable[str]) -> str:
    return ", ".join(f"{TRAITS[name]} AS its_{name}" for name in names)


def value_of(trait: str, *, counted: bool = False) -> str:
    """SQL for a trait's value as text, from a record or from `trait_columns`.

    A pair of traits is written `age+sex`, and its values are too.
    """
    parts = (f"its_{name}" if counted else TRAITS[name] for name in trait.split("+"))
    return " || '+' || ".join(f"({part})::VARCHAR" for part in parts)


def value_name(trait: str, value: str) -> str:
    if trait == "block":
        return _block_name(int(value))
    return f"{5 * int(value) - 4}-{5 * int(value) + (value == '6')}" if trait == "days" else value


def _block_name(block: int) -> str:
    """Its corner nearest the equator and Greenwich, such as 52N 106W."""
    north = round(block / 10_000)
    east = block - 10_000 * north
    return f"{abs(north)}{'NS'[north < 0]} {abs(east)}{'EW'[east < 0]}"
