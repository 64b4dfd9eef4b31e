import re

import pytest

from bandkit.reports.fit.html import fit_page
from bandkit.reports.fit.text import fit_text
from tests.reports.documents import drawn, read, said
from tests.reports.hostile import HOSTILE

MASS = {
    "name": "mass",
    "mean": 1203.456,
    "sd": 85,
    "lowest": 900,
    "highest": 1500,
    "by_year": False,
}


def curve(at, covariate="mass", parameter="S"):
    estimate = [0.3, 0.4, 0.5, 0.6, 0.7]
    return {
        "parameter": parameter,
        "covariate": covariate,
        "at": at,
        "values": [900, 1050, 1200, 1350, 1500],
        "estimate": estimate,
        "lower": [own - 0.1 for own in estimate],
        "upper": [own + 0.05 for own in estimate],
    }


@pytest.fixture
def document(results):
    own = read(results / "good")
    own["data"]["individual"] = [MASS]
    return own | {"curves": [curve({"age": "young"}), curve({"age": "adult"})]}


def bands(html):
    """For each band, the corners of each of its pieces."""
    return [
        [
            [tuple(map(float, xy.split(","))) for xy in own.split()]
            for own in re.findall("M(.*?)z", d)
        ]
        for d in re.findall('class="band" d="(.*?)"', html)
    ]


def test_a_panel_for_each_parameter_and_covariate(document):
    document["curves"] += [curve({}, "day"), curve({}, parameter="p")]
    names = {name for name in fit_page(document).files() if "against" in name}
    assert names == {
        f"figures/{n}.svg" for n in ("S-against-mass", "S-against-day", "p-against-mass")
    }
    html = drawn(document, "Estimates")
    assert len(bands(html)) == 4
    assert "<td>1350</td><td>0.600 (0.500 to 0.650)</td>" in html


def test_the_band_lies_where_its_bounds_do_on_the_axes(document):
    html = drawn(document, "Estimates").split("S against mass", 1)[1]
    ticks = re.findall(r'<text x="([\d.]+)" y="([\d.]+)"[^>]*"tick">([\d.,]+)<', html)
    across, level = ({own[2]: float(own[axis]) for own in ticks} for axis in (0, 1))
    [corners], _ = bands(html)
    assert corners[0] == pytest.approx((across["900"], level["0.2"] - 4))
    assert corners[-2] == pytest.approx(
        ((across["1,000"] + across["1,100"]) / 2, (level["0.4"] + level["0.5"]) / 2 - 4), abs=0.1
    )


def test_a_band_breaks_where_a_bound_is_null(document):
    assert "no interval" not in said(document, "Estimates")
    document["curves"][0]["upper"][2] = None
    document["curves"][1] |= {"lower": [None] * 5, "upper": [None] * 5}
    broken, absent = bands(drawn(document, "Estimates"))
    assert ([len(piece) for piece in broken], absent) == ([4, 4], [])
    assert "no interval" in said(document, "Estimates")


def test_many_classes_are_thin_lines_with_their_bands_folded(document):
    ages = ("young", "adult")
    document["curves"] = [curve({"region": f"r{n}", "age": age}) for n in range(9) for age in ages]
    shown, folded = drawn(document, "Estimates").split("Plots of S against mass")
    assert (shown.count('class="strand"'), bands(shown)) == (18, [])
    assert (folded.count('class="panel-title">region'), len(bands(folded))) == (9, 18)


def test_every_output_says_which_bird_the_estimates_are_of(document):
    document["estimates"].append({**document["estimates"][0], "parameter": "S.sd.bird"})
    figure = fit_page(document).files()["figures/Means-and-constant-rates.svg"]
    figure = " ".join(re.findall('plot-note">(.*?)<', figure))
    for text in (fit_text(document), said(document, "Summary"), said(document, "Methods"), figure):
        assert "mass 1,203.5." in text
        assert "median bird" in text


def test_a_covariates_name_stays_text(document):
    document["data"]["individual"] = [MASS | {"name": f"{HOSTILE}\x1b[2J"}]
    document["curves"] = [curve({"colony": HOSTILE}, HOSTILE)]
    for text in (*fit_page(document).files().values(), fit_text(document).replace("<", "")):
        assert not re.search("<(script|img)|\x1b", text)


def test_the_caption_owns_up_to_classes_without_a_line(document):
    assert "classes are drawn" not in said(document, "Estimates")
    document["estimates"] += [{**document["estimates"][0], "at": {"age": age}} for age in "ab"]
    assert "Only 2 of the 3 classes are drawn" in said(document, "Estimates")


def test_the_caption_says_that_a_square_moves_with_its_root(document):
    document["data"]["individual"].append(MASS | {"name": "masssq"})
    assert "Other covariates are at their means" in said(document, "Estimates")
    for own in document["curves"]:
        own["squares"] = ["masssq"]
    assert "Its square, masssq, moves with it." in said(document, "Estimates")
    assert "Other covariates" not in said(document, "Estimates")
