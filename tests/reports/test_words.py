"""A report's title and methods, and a long fit in the terminal."""

import re
from statistics import fmean

import pytest

from bandkit import Study, fit
from bandkit.models import MODELS
from bandkit.reports.blocks.subject import Subject
from bandkit.reports.fit.references import references
from bandkit.reports.fit.text import fit_text
from tests.reports.documents import read, said

MALLARD = {"species": ["1320"]}
PRAIRIES = ["CA-SK", "CA-MB", "US-ND", "US-SD"]


@pytest.mark.parametrize(
    ("selection", "regions", "title"),
    [
        (MALLARD | {"flyway": ["central"]}, ["US-ND"], "Mallard survival: North Dakota"),
        (MALLARD | {"region": [*PRAIRIES, "CA-AB"]}, PRAIRIES, "Mallard survival: 4 regions"),
        (MALLARD, ["CA-NU", ""], "Mallard survival: Nunavut and unrecorded places"),
        (
            {"species": ["1320", "4930"], "flyway": ["central"], "region": ["CA-SK"]},
            PRAIRIES,
            "Mallard and EUST survival: the Central Flyway and Saskatchewan",
        ),
        (
            MALLARD,
            ["US-ME", "US-NH", "US-VT", "US-NY"],
            "Mallard survival: 4 states of the Atlantic Flyway",
        ),
    ],
)
def test_the_title_names_where_the_birds_were_banded(selection, regions, title):
    made = Subject(selection, [{"age": "adult"}], regions).title("survival", [2001, 2002, 2009])
    assert made == f"{title}, 2001\N{EN DASH}2009"


def test_a_data_files_title_claims_only_what_the_file_says():
    file = {"data": r"C:\work\ducks.inp"}
    assert Subject(file, [{}]).title("survival", [1]) == "Survival from ducks.inp: occasions 1"
    groups = [{"species": "ABDU", "zone": "coast"}]
    assert (
        Subject(file, groups)
        .title("survival", [1990])
        .startswith("American Black Duck survival: coast")
    )


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_each_work_that_a_model_cites_has_one_reference(model):
    years = re.findall(r"\d{4}", model.source)
    assert sorted(re.search(r"\d{4}", own)[0] for own in references(model.source)) == sorted(years)


def test_methods_give_the_selection_priors_and_convergence_as_they_were(results):
    document = read(results / "inconclusive")
    document["method"] = "bayes"
    document["totals"] = {"releases_in": 2000, "releases_kept": 1600}
    document["totals"] |= {"encounters_in": 300, "encounters_kept": 299}
    rule = {"rule": "x", "releases_dropped": 400, "encounters_dropped": 1}
    document["audit"] = [rule | {"description": "sex other than 5"}]
    document["diagnostics"] |= {"converged": False, "max_rhat": 1.2, "min_ess": 31.0}
    document["diagnostics"] |= {"divergences": 7, "draws": 600}
    flat = {f"S.mean[time={year}]": "uniform(0,1)" for year in range(2001, 2009)}
    document["provenance"] |= {
        "selection": MALLARD
        | {"years": "2001-2006", "adult_codes": ["1"], "recovery_months": "9-2"},
        "priors": flat | {"S.mean[time=2003]": "beta(2,2)", "f.mean": "beta(2,2)"},
        "sampling": {"sampler": "nutpie", "chains": 3, "draws": 200, "tune": 50}
        | {"rounds": 2, "thin": 4},
    }
    text = said(document, "Methods")
    for words in (
        "1,600 birds (Mallard) banded in 2001\N{EN DASH}2006",
        "2,000 bandings and 300 encounters",
        "September to February, and the last was that of 2008",
        "sex other than 5 (400 bandings and 1 encounter)",
        "beta(2,2) for S.mean[time=2003] and f.mean; uniform(0,1) for each other S.mean.",
        "3 chains of 200 draws, after 50 of warm-up",
        "Sampling took 2 rounds.",
        "up to 4 times as long, and were thinned",
        "DID NOT CONVERGE: the largest R-hat was 1.200",
        "7 of 600 draws diverged",
        "Resource Publication 156",
    ):
        assert words in text


def test_a_long_fit_gives_means_of_the_sound_years_and_counts_the_rest(results):
    document = read(results / "confounded")
    assert fit_text(document, brief=True) == fit_text(document)
    rows = document["estimates"]
    sound = [row["estimate"] for row in rows if row["parameter"] == "Phi" and row["identifiable"]]
    document["estimates"] = [*rows, {**rows[0], "parameter": "Phi.sd", "at": {}}]
    document["coefficients"] = [{**rows[0], "parameter": "p.time"}] * 40
    document["diagnostics"]["converged"] = False
    text = fit_text(document, brief=True)
    figures = " +".join(f"{pick(sound):.4f}" for pick in (fmean, min, max))
    assert re.search(f"^Phi +all +6 +{figures} +1 not identifiable$", text, re.M)
    assert re.search("^Phi.sd ", text, re.M)
    assert "p.time" not in text
    assert "52 more rows" in text
    assert "DID NOT CONVERGE" in text


def test_survival_of_a_known_fate_interval_is_not_called_annual(tmp_path):
    (tmp_path / "radios.inp").write_text("101010 20;\n101100 3;\n110000 2;\n001011 4;\n")
    study = Study(data=tmp_path / "radios.inp", model="known-fate", method="mle", time="fixed")
    fit(study, tmp_path / "fit")
    html = (tmp_path / "fit/report.html").read_text(encoding="utf-8")
    assert "Survival of an interval by occasion" in html
    assert not re.search("[Aa]nnual|Direct recoveries", html)
    assert (tmp_path / "fit/figures/S-by-occasion.svg").exists()
