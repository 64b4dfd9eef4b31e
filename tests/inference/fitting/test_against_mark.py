"""Every reference fit: -2 log L within 0.01, estimates within 0.001, SEs within 2%."""

import json

import pytest

from bandkit.analyses.fit import fit
from bandkit.analyses.study import Study

SEXES, BRANT_SEXES = ["sex=Male", "sex=Female"], ["sex=F", "sex=M"]
ROBUST = "S~1 F~1 a_double_prime~1 p~secondary r~1"
BARKER = "S~1 p~1 r~1 R~1 R_prime~1 F~1 F_prime~1"
SHELDUCK = {"recovery": "seber", "fix": ["p[time=6]=0"]}
ONE_AVAILABILITY = {"share": "a_prime=a_double_prime"}

# folder: (how to read its data, {reference model: (model, formulas, other settings)})
FITS = {
    "san-luis-mallard-adult": (
        {"first_year": 1963},
        {
            "brownie_S_f": ("brownie", "", {}),
            "brownie_S_ft": ("brownie", "f~time", {}),
            "brownie_St_ft": ("brownie", "", {"time": "fixed"}),
            "seber_S_r": ("seber", "", {}),
            "seber_S_rt": ("seber", "r~-1+time", {}),
        },
    ),
    "san-luis-mallard-2age": (
        {"first_year": 1963, "group": ["age=adult", "age=young"]},
        {
            "brownie_Sa_fa": ("brownie", "", {}),
            "brownie_Sa_fat": ("brownie", "S~age f~age*time", {}),
            "brownie_Sat_fat": ("brownie", "", {"time": "fixed"}),
            "seber_Sa_ra": ("seber", "", {}),
        },
    ),
    "redkite-3age": (
        {"group": ["age=young", "age=adult"], "age_classes": 3},
        {"seber_S3_r": ("seber", "r~1", {}), "seber_S3_r2": ("seber", "r~young", {})},
    ),
    "dipper-cjs": (
        {"first_year": 1981, "group": SEXES},
        {
            "phi_p": ("cjs", "Phi~1 p~1", {}),
            "phiflood_p": ("cjs", "Phi~flood p~1", {"covariates": "flood.csv"}),
            "phisex_p": ("cjs", "Phi~sex p~1", {}),
            "phit_p": ("cjs", "Phi~time p~1", {}),
            "phit_pt": ("cjs", "Phi~time p~time", {}),
        },
    ),
    "simulated-burnham": (
        {"group": ["age=young", "age=adult"]},
        {"Sa_p_r_Fa": ("burnham", "p~1 r~1", {})},
    ),
    "black-brant-burnham": ({"group": BRANT_SEXES}, {"dot": ("burnham", "S~1 p~1 r~1 F~1", {})}),
    "black-brant-barker": (
        {"group": BRANT_SEXES},
        {"markov": ("barker", BARKER, {}), "permanent": ("barker", BARKER, {"fix": "F_prime=0"})},
    ),
    "black-brant-lindberg": (
        {"group": BRANT_SEXES, "secondaries": 2},
        {
            "markov": ("lindberg", f"{ROBUST} a_prime~1", {}),
            "random": ("lindberg", ROBUST, ONE_AVAILABILITY),
        },
    ),
    "black-brant-kendall2013": (
        {"group": BRANT_SEXES, "secondaries": 2},
        {
            "markov": ("kendall2013", f"{ROBUST} R~1 R_prime~1 a_prime~1", {}),
            "random": ("kendall", f"{ROBUST} R~1 R_prime~1", ONE_AVAILABILITY),
        },
    ),
    "geese-multistate": (
        {},
        {"Ss_ps_psi": ("multistate", "", {}), "Ss_pst_psi": ("multistate", "p~state:time", {})},
    ),
    "shelduck-multistate-dead": (
        {"group": SEXES},
        {
            "Ss_ps_rs_psi": ("kendall2006", "S~state p~state Psi~state:to r~state", SHELDUCK),
            "rmark_example": (
                "kendall2006",
                "S~sex+time+state p~state:time Psi~state:to r~time+sex+state",
                SHELDUCK | {"fix": ["p[time=6]=0", "S[time=6]=0.5"]},
            ),
        },
    ),
}
NAMES = {
    "RPrime": "R_prime",
    "FPrime": "F_prime",
    "aPrime": "a_prime",
    "aDoublePrime": "a_double_prime",
}
VARIABLES = {"stratum": "state", "tostratum": "to", "ac": "age", "a3": "age"}
VALUES = {"1juv": "young", "2sub": "subadult", "3ad": "adult", "TRUE": "1", "FALSE": "0"}


def in_our_words(row, model_name):
    at = dict(pair.split("=") for pair in row.get("at", "").split(",") if pair)
    if model_name == "seber_S3_r2" and "ac" in at:
        at = {"young": str(int(at["ac"] == "young"))}
    if row["par"] in ("p1", "p2"):
        return "p", frozenset({("secondary", row["par"][1])})
    at = {VARIABLES.get(name, name): VALUES.get(value, value) for name, value in at.items()}
    return NAMES.get(row["par"], row["par"]), frozenset(at.items())


def test_no_reference_model_is_left_out(reference):
    listed = {
        path.parent.name: set(json.loads(path.read_text())["models"])
        for path in reference.glob("fits/*/expected.json")
    }
    assert listed == {folder: set(models) for folder, (_, models) in FITS.items()}


@pytest.mark.parametrize(("folder", "name"), [(f, name) for f in FITS for name in FITS[f][1]])
def test_matches(reference, tmp_path, monkeypatch, folder, name):
    monkeypatch.chdir(tmp_path)
    floods = "".join(f"{year},{int(year in (1982, 1983))}\n" for year in range(1981, 1987))
    (tmp_path / "flood.csv").write_text(f"year,flood\n{floods}")
    reading, models = FITS[folder]
    model, formulas, settings = models[name]
    data = reference / "fits" / folder
    expected = json.loads((data / "expected.json").read_text())["models"][name]
    study = Study(
        data=data / "data.inp",
        model=model,
        method="mle",
        formula=formulas.split(),
        **reading,
        **settings,
    )
    result = fit(study).document

    assert result["diagnostics"]["converged"]
    assert result["neg2loglik"] == pytest.approx(expected["neg2logL"], abs=0.01)
    assert result["n_parameters"] == expected.get("npar_counted_by_mark", expected["npar"])
    if "AICc" in expected:
        assert result["data"]["sample_size"] == expected["effective_sample_size"]
        if result["n_parameters"] == expected["npar"]:
            assert result["aicc"] == pytest.approx(expected["AICc"], abs=0.01)
    ours = {
        (row["parameter"], frozenset((k, str(v)) for k, v in row["at"].items())): row
        for row in result["estimates"]
    }
    for theirs in (row for row in expected["estimates"] if not row.get("fixed")):
        row = ours[in_our_words(theirs, name)]
        if theirs["se"] is None or theirs["estimate"] > 0.9999:  # confounded, or at the boundary
            assert not row["identifiable"], row
            continue
        assert row["identifiable"], row
        assert row["estimate"] == pytest.approx(theirs["estimate"], abs=0.001), row
        assert row["se"] == pytest.approx(theirs["se"], rel=0.02), row
        if "lcl" in theirs:
            assert [row["lower"], row["upper"]] == pytest.approx(
                [theirs["lcl"], theirs["ucl"]], abs=0.002
            )
