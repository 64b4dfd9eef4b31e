import re
from html import unescape

import pytest

from bandkit.reports.fit.estimates import estimates_section
from tests.reports.hostile import HOSTILE

LIGHTEST, DARKEST, GREY = "#fde725", "#440154", "#c9ced3"


def row(region, estimate, parameter="S", at=None, **others):
    figures = {"estimate": estimate, "se": 0.05, "lower": estimate - 0.1, "upper": estimate + 0.1}
    flags = {"identifiable": True, "doubt": None, "fixed": False}
    at = {"region": region, **(at or {})}
    return {"parameter": parameter, "at": at, **figures, **flags, **others}


def yearly(region, years, level=0.0):
    return [row(region, level + (year - 2000) / 10, at={"time": year}) for year in years]


def square(west):
    return f"POLYGON (({west} 45, {west + 2} 45, {west + 2} 47, {west} 47, {west} 45))"


def drawn(rows, outlines=None):
    places = list(dict.fromkeys(own["at"]["region"] for own in rows))
    if outlines is None:
        outlines = {place: square(-110 + 2 * n) for n, place in enumerate(places)}
    document = {
        "method": "mle",
        "estimates": rows,
        "coefficients": [],
        "diagnostics": {},
        "structure": {"parameters": [{"name": "S", "meaning": "survival"}]},
        "data": {
            "groups": [{"age": "adult", "region": place} for place in places],
            "years": [2001],
            "summaries": [{}],
        },
    }
    if outlines:
        document["outlines"] = {"region": outlines}
    return "".join(estimates_section(document).blocks)


def patches(html):
    """Each place's colour and tooltip, on the last map."""
    found = re.findall(r'class="place" fill="(#\w+)" d="[^"]+"><title>(.*?): (.*?)<', html)
    return {unescape(place): (colour, tip) for colour, place, tip in found}


def test_a_place_has_its_estimate_and_the_colour_that_the_legend_gives_it():
    html = drawn([row("a", 0.41), row("b", 0.52), row("c", 0.69)])
    assert patches(html)["a"] == (LIGHTEST, "0.410 (0.310 to 0.510)")
    assert patches(html)["c"][0] == DARKEST
    assert re.search(f'fill="{patches(html)["b"][0]}"[^>]*></svg>0.50 to 0.55<', html)


def test_doubts_are_hatched_and_an_unidentifiable_value_stays_out_of_the_scale():
    rows = [row("a", 0.4), row("b", 0.6, incomplete="missing"), row("c", 1, identifiable=False)]
    html = drawn(rows)
    assert patches(html)["b"] == (DARKEST, "0.600 (0.500 to 0.700), incomplete data")
    assert patches(html)["c"][0] == GREY
    assert html.count('class="hatched"') == 2


def test_years_are_averaged_only_where_all_places_have_them():
    rows = yearly("a", range(2001, 2007)) + yearly("b", range(2003, 2007))
    rows += [row(place, 0.99, at={"time": 2007}, forecast=True) for place in "ab"]
    rows += [row("a", 0.9, at={"time": 2008}), row("b", 1, at={"time": 2008}, identifiable=False)]
    html = drawn(rows)
    assert patches(html)["a"] == patches(html)["b"]
    assert patches(html)["a"][1].startswith("0.450, the mean of 2003-2006")
    assert "Mean of 2003-2006" in html


def test_a_place_with_few_years_is_set_apart():
    html = drawn(yearly("a", range(2001, 2007)) + yearly("b", [2006]))
    assert patches(html)["a"][1].startswith("0.350, the mean of 2001-2006")
    assert patches(html)["b"][1].endswith("mean of other years")
    assert html.count('class="hatched"') == 1


def test_a_covariates_cell_counts_once_for_each_of_its_years():
    cells = [(0, 0.2, [2001, 2002, 2003]), (1, 0.6, [2004])]
    rows = [row(p, value, at={"wet": x}, years=years) for p in "ab" for x, value, years in cells]
    assert patches(drawn(rows))["a"][1].startswith("0.300, the mean of 2001-2004")


@pytest.mark.parametrize("name", ["age", "direct"])
def test_classes_are_never_averaged_together(name):
    rows = [row(p, 0.5, at={name: value, "time": 2001}) for p in "ab" for value in (0, 1)]
    assert drawn(rows).count('aria-label="Map of S by region"') == 2


def test_a_regions_own_level_is_preferred_and_is_a_rate():
    rows = yearly("a", [2001, 2002]) + yearly("b", [2001, 2002])
    html = drawn([*rows, row("a", 0.7, "S.mean.region"), row("b", 0.8, "S.mean.region")])
    assert patches(html)["a"][1] == "0.700 (0.600 to 0.800)"
    assert "typical year" in html
    assert "Random effects" not in html


def test_missing_outlines():
    rows = [row("a", 0.4), row("b", 0.4)]
    assert "Map of" not in drawn(rows, {})
    assert "for lack of an outline: b." in drawn(rows, {"a": square(10)})


def test_places_either_side_of_the_antimeridian_adjoin():
    html = drawn([row("a", 0.4), row("b", 0.5)], {"a": square(178), "b": square(-180)})
    across = {name: int(x) for x, name in re.findall(r'x="(\d+)"[^>]*"place-name">(\w)', html)}
    assert 0 < across["a"] < 230 < across["b"] < 460


def test_users_text_stays_text():
    html = drawn([row(HOSTILE, 0.4, at={"age": HOSTILE}), row("b", 0.5, at={"age": HOSTILE})])
    assert HOSTILE in patches(html)
    assert not re.search("<(script|img)", html)


def test_many_regions_are_thin_lines_with_their_intervals_folded():
    html = drawn([own for n in range(17) for own in yearly(f"r{n}", [2001, 2002], n / 50)], {})
    shown, folded = re.sub('<svg class="for-narrow".*?</svg>', "", html).split("<details")[:2]
    assert shown.count('class="strand"') == folded.count('class="panel-title"') == 17
