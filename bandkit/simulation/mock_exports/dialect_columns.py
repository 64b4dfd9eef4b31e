"""Field records under the column names and spellings of each Bird Banding Lab export."""

import polars as pl
from polars import col, lit, when

from bandkit.exports.codes import species_codes
from bandkit.simulation.mock_exports.field_records import RECAPTURED, FieldRecords

Columns = dict[str, pl.Expr]
_PERMIT, _NOTE = "00000", "SIMULATED"
_FLYWAYS = dict(enumerate(("Atlantic", "Mississippi", "Central", "Pacific", "Alaska", "Canada"), 1))
_AGES = {
    1: "After Hatch Year",
    2: "Hatch Year",
    5: "Second Year",
    6: "After Second Year",
    7: "Third Year",
}
_SEXES = {0: "Unknown", 4: "Male", 5: "Female"}
_BAND_SIZE, _BAND_TYPE = "7A", "41"


def gamebirds(records: FieldRecords) -> dict[str, pl.LazyFrame]:
    """Bandings grouped without band numbers; encounters that repeat their banding."""
    day_code = ((col("day") - 1) // 5 + 1).clip(upper_bound=6)
    keys = [name for name in records.bandings.columns if name not in ("birds", "band")]
    lots = records.bandings.lazy().with_columns(day=day_code).group_by(keys, maintain_order=True)
    bandings = {
        **_gamebirds_bird(""),
        **_gamebirds_place("B", ""),
        "B Year": col("year"),
        "B Month": _two("month"),
        "B Day Code": col("day"),
        "Count of Birds": col("birds"),
        "Band Prefix Plus": _band(col("band")).str.head(5),
        "Band Type": lit(_BAND_TYPE),
    }
    encounters = {
        "Band": _band(_worn_band()),
        "Replaced Band Code": col("wears_new").cast(pl.Int8),
        **_gamebirds_bird("b_"),
        **{f"B {part}": _two(f"b_{part.lower()}") for part in ("Month", "Day", "Year")},
        **{f"R {part}": _two(part.lower()) for part in ("Month", "Day", "Year")},
        "Hunt. Season Surv.": _seasons_survived(),
        **_gamebirds_place("B", "b_"),
        **_gamebirds_place("R", ""),
        "How Obt": _two("how"),
        "Who Reported": _who(),
        "Pres. Cond.": _two("condition"),
        "Why (pre 1994), Report Method (after 1994)": _method(),
        "Band Type Orig": lit(_BAND_TYPE),
        "Band Type Current": lit(_BAND_TYPE),
        "other_bands": _hyphenated(_other_band()),
    }
    return {
        "bandings": lots.agg(col("birds").sum(), col("band").min()).select(**bandings),
        "encounters": records.encounters.lazy().select(**encounters),
    }


def wide(records: FieldRecords) -> dict[str, pl.LazyFrame]:
    """A custom request: a row for each band, and one for each encounter."""
    bandings = {
        "BAND_NUM": _band(col("band")),
        "ORIGINAL_BAND": _band(col("original")),
        "OTHER_BANDS": _hyphenated(col("other")),
        "BAND_STATUS_CODE": col("band_status"),
        **_wide_date("BANDING", ""),
        **_wide_bird("", ""),
        **_wide_place("", ""),
    }
    encounters = {
        **_wide_bird("B_", "b_"),
        **_wide_place("B_", "b_"),
        "BAND_NUM": _band(_worn_band()),
        **_wide_date("BANDING", "b_"),
        **_wide_place("E_", ""),
        "E_HOW_OBTAINED_CODE": _two("how"),
        "E_PRESENT_CONDITION_CODE": _two("condition"),
        "E_WHO_OBTAINED_CODE": _who(),
        "E_WHY_REPORTED_CODE": _method(),
        **_wide_date("ENCOUNTER", ""),
        "HSS": _seasons_survived(),
        "ORIGINAL_BAND": _band(col("b_band")),
        "OTHER_BANDS": _hyphenated(_other_band()),
    }
    return {
        "bandings": _each_band(records).select(**bandings),
        "encounters": records.encounters.lazy().select(**encounters),
    }


def event(records: FieldRecords) -> dict[str, pl.LazyFrame]:
    """One file of bandings and encounters, with aliases for bands."""
    in_hand = col("how") == RECAPTURED
    bandings = _each_band(records).with_columns(
        kind=lit("B"), source=lit("B"), **dict.fromkeys(("how", "condition"), lit(None, pl.Int64))
    )
    encounters = records.encounters.lazy().with_columns(
        kind=lit("E"),
        source=when(in_hand).then(lit("R")).otherwise(lit("E")),
        band=_worn_band(),
        original="b_band",
        other=_other_band(),
        species="b_species",
        age=when(in_hand).then(_age_in_hand()),
        sex=when(in_hand).then("b_sex"),
        info="b_info",
        band_status=lit(None),
    )
    described, again = col("age").is_not_null(), col("how").is_not_null()
    columns = {
        "band": _alias("band"),
        "original_band": _alias("original"),
        "other_bands": _alias("other") + "; ",
        "event_type": col("kind"),
        "event_date": _date(""),
        **{f"event_{part}": _two(part) for part in ("day", "month", "year")},
        "iso_country": col("region").str.head(2),
        "iso_subdivision": when(col("region").str.len_chars() > 2).then("region"),
        "lat_dd": col("lat"),
        "lon_dd": col("lon"),
        "coordinates_precision_code": lit("10"),
        "band_type_code": lit(_BAND_TYPE),
        "species_name": _alpha_code("species") + f" ({_NOTE})",
        "species_id": col("species"),
        "bird_status": when(described).then(lit("3")),
        "extra_info_code": when(described).then(_two("info")),
        "age_code": col("age"),
        "sex_code": col("sex"),
        "permit": lit(f"P00{_PERMIT}"),
        "band_status_code": col("band_status"),
        "how_obtained_code": _two("how"),
        "who_obtained_code": when(again).then(_who()),
        "reporting_method": when(again).then(_method()),
        "present_condition": _two("condition"),
        "record_source": col("source"),
    }
    parts = [part.select(**columns) for part in (bandings, encounters)]
    events = pl.concat(parts, how="vertical_relaxed").with_row_index("record_id", 1)
    return {"events": events.select(*columns, -col("record_id").cast(pl.Int64))}


def _each_band(records: FieldRecords) -> pl.LazyFrame:
    """First bands, then replacements."""
    rebanded = records.encounters.lazy().filter("rebanded")
    first = (
        records.bandings.lazy()
        .with_columns(band=pl.int_ranges("band", col("band") + col("birds")))
        .explode("band")
        .join(
            rebanded.select(band="b_band", other="new_band"), "band", "left", maintain_order="left"
        )
        .with_columns(original="band", band_status=0)
        .drop("birds")
    )
    second = rebanded.with_columns(
        band="new_band",
        original="b_band",
        other="b_band",
        band_status=1,
        species="b_species",
        age=_age_in_hand(),
        sex="b_sex",
        info="b_info",
    )
    return pl.concat([first, second.select(first.collect_schema().names())], how="vertical_relaxed")


def _gamebirds_bird(at: str) -> Columns:
    return {
        "Sp. Num.": col(f"{at}species"),
        "Species Game Birds::SPEC": _alpha_code(f"{at}species"),
        "Age": col(f"{at}age"),
        "Age::VAGE": col(f"{at}age").replace_strict(_AGES, return_dtype=pl.String),
        "Sex": col(f"{at}sex"),
        "Sex::VSEX": col(f"{at}sex").replace_strict(_SEXES, return_dtype=pl.String),
        "Status": lit("3"),
        "Add Info": _two(f"{at}info"),
        "Band Size": lit(_BAND_SIZE),
        "Permit": lit(_PERMIT),
        "Permits::Permittee": lit(_NOTE),
    }


def _gamebirds_place(side: str, at: str) -> Columns:
    flyway = col(f"{at}flyway").replace_strict(_FLYWAYS, default="Other", return_dtype=pl.String)
    return {
        f"{side} Flyway": col(f"{at}flyway"),
        "Region::Flyway" if side == "B" else "RFly::Flyway": flyway,
        f"{side} Region": _two(f"{at}region_code"),
        f"{side} Lat": _block(f"{at}lat"),
        f"{side} Long": _block(f"{at}lon"),
        f"{side} Dir": lit("0"),
        f"GIS{side}Lat": col(f"{at}lat"),
        f"GIS{side}Long": col(f"{at}lon"),
        f"{side} Coordinate Precision": lit("10"),
    }


def _wide_bird(side: str, at: str) -> Columns:
    return {
        f"{side}AGE_CODE": col(f"{at}age"),
        f"{side}BAND_SIZE_CODE": lit(_BAND_SIZE),
        f"{side}BAND_TYPE_CODE": lit(_BAND_TYPE),
        f"{side}BIRD_STATUS": lit("3"),
        f"{side}EXTRA_INFO_CODE": _two(f"{at}info"),
        f"{side}PERMIT_NUM": lit(_PERMIT),
        f"{side}REMARKS": lit(_NOTE),
        f"{side}SEX_CODE": col(f"{at}sex"),
        f"{side}SPECIES_ID": col(f"{at}species"),
        f"{side}SPECIES_NAME": _alpha_code(f"{at}species"),
    }


def _wide_place(side: str, at: str) -> Columns:
    return {
        f"{side}REGION": _two(f"{at}region_code"),
        f"{side}COORD_PRECISION": lit("10"),
        f"{side}DIRECTION_CODE": lit("0"),
        f"{side}FLYWAY_CODE": col(f"{at}flyway"),
        f"{side}LAT_10_MIN_BLK": _block(f"{at}lat"),
        f"{side}LAT_DECIMAL_DEGREES": col(f"{at}lat"),
        f"{side}LON_10_MIN_BLK": _block(f"{at}lon"),
        f"{side}LON_DECIMAL_DEGREES": col(f"{at}lon"),
    }


def _wide_date(what: str, at: str) -> Columns:
    parts = {f"{what}_{part.upper()}": col(f"{at}{part}") for part in ("day", "month", "year")}
    return {f"{what}_DATE": _date(at), **parts}


def _date(at: str) -> pl.Expr:
    """Empty where the date is inexact."""
    text = pl.concat_str(*(_two(f"{at}{part}") for part in ("month", "day", "year")), separator="/")
    return when(col(f"{at}day") <= 31).then(text)


def _two(name: str) -> pl.Expr:
    return col(name).cast(pl.String).str.zfill(2)


def _band(number: pl.Expr) -> pl.Expr:
    return number.cast(pl.String).str.zfill(9)


def _hyphenated(number: pl.Expr) -> pl.Expr:
    return _band(number).str.head(4) + "-" + _band(number).str.tail(5) + "; "


def _alias(name: str) -> pl.Expr:
    return "B" + col(name).cast(pl.String).str.zfill(11)


def _worn_band() -> pl.Expr:
    return when("wears_new").then("new_band").otherwise("b_band")


def _other_band() -> pl.Expr:
    return when("wears_new").then("b_band").otherwise("new_band")


def _age_in_hand() -> pl.Expr:
    return when(col("year") == col("b_year")).then("b_age").otherwise(1)


def _alpha_code(name: str) -> pl.Expr:
    return col(name).replace_strict(species_codes(), default="", return_dtype=pl.String)


def _block(degrees: str) -> pl.Expr:
    """42 degrees 40 minutes is 424."""
    sixths = (col(degrees).abs() * 6).floor().cast(pl.Int32)
    return sixths // 6 * 10 + sixths % 6


def _seasons_survived() -> pl.Expr:
    return col("year") - col("b_year") + (col("month") >= 8)


def _who() -> pl.Expr:
    return when(col("how") == RECAPTURED).then(lit("23")).otherwise(lit("21"))


def _method() -> pl.Expr:
    return when(col("how") == RECAPTURED).then(lit("14")).otherwise(lit("01"))
