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


def block_name(block: int) -> str:
    """Its corner nearest the equator and Greenwich, such as 52N 106W."""
    north = round(block / 10_000)
    east = block - 10_000 * north
    return f"{abs(north)}{'NS'[north < 0]} {abs(east)}{'EW'[east < 0]}"
