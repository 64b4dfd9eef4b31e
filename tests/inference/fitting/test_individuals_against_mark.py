"""Birds that differ: -2 log L within 0.01, coefficients within 0.001 of their scale, SEs 2%."""

import json
import math
import re

import numpy as np
import pytest
from scipy.special import logit

from bandkit.analyses.fit import fit
from bandkit.analyses.study import Study
from bandkit.inference.hmm.birds import BirdTapes

MODELS = {
    "Brownie": "brownie",
    "REDead": "seber",
    "PMDead": "seber",
    "CJS": "cjs",
    "CJSRandom": "cjs",
    "CJSMixture": "cjs",
    "Burnham": "burnham",
    "Multistrata": "multistate",
    "Known": "known-fate",
    "RDHuggins": "robust",
}
GAMMAS = {"GammaDoublePrime": "a_double_prime", "GammaPrime": "a_prime"}
SIGMAS = {"sigmaS": "S", "sigmar": "r", "sigmaphi": "Phi", "sigmap": "p"}
CASES = {
    "bird-effects-black-duck": "survival",
    "bird-effects-eider": "detection",
    "covariates-brant": "varying",
    "covariates-brownie": "linear quadratic by_time varying",
    "covariates-burnham": "varying",
    "covariates-cjs": "linear quadratic by_time",
    "covariates-large": "small",
    "covariates-multistate": "linear on_psi",
    "known-fate-black-duck": "dot time cold condition age_weight",
    "mixture-black-duck": "s_mix r_trend",
    "mixture-brant": "p_mix sex",
    "robust-brant": "markov random none sessions",
    "robust-unequal": "markov random none behaviour",
}


def expected_in(folder):
    return json.loads((folder / "expected.json").read_text())


def in_our_words(text, family):
    words = {"Time": "trend", "stratum": "state", "tostratum": "to"}
    words |= {"session": "time", "time": "secondary"} if family == "RDHuggins" else {}
    return re.sub(r"[A-Za-z]+", lambda word: words.get(word[0], word[0]), text)


def study_of(folder, name, tmp_path, **more):
    expected = expected_in(folder)
    family, data = expected["family"], expected["data"]
    columns = [
        ",".join(f"{key.replace('banded', 'age')}={value}" for key, value in labels.items())
        for labels in data["frequency_columns"]
    ]
    written = expected["models"][name]["formulas"]
    if "young" in str(written) and "age=adult" not in columns:
        columns = [f"{column},age=young" for column in columns]
    formulas, settings = {}, {"fix": [], "share": []}
    for parameter, text in sorted(written.items(), key=lambda pair: pair[0] in SIGMAS):
        if parameter in SIGMAS:
            formulas[SIGMAS[parameter]] += " + (1 | bird)" * (text == "~1")
        elif text.startswith("fixed"):
            settings["fix"].append(f"{GAMMAS[parameter]}={1 - int(text[-1])}")
        elif text.startswith("~"):
            formulas[GAMMAS.get(parameter, parameter)] = in_our_words(text, family)
        elif parameter != "c":
            settings["share"].append("a_prime=a_double_prime")
    if "pi" in written:
        settings["mixtures"] = 2
    if "intervals" in data:
        lengths = [length for length in data["intervals"] if length]
        sizes = np.diff([-1, *np.flatnonzero(data["intervals"]), len(data["intervals"])])
        settings |= {"secondaries": sizes.tolist(), "intervals": lengths}
    for covariate, values in data.get("by_interval", {}).items():
        rows = "".join(f"{year},{value}\n" for year, value in enumerate(values, 1))
        settings["covariates"] = tmp_path / "weeks.csv"
        settings["covariates"].write_text(f"year,{covariate}\n{rows}")
    return Study(
        data=next(folder.glob("data.inp*")),
        model=MODELS[family],
        first_year=data["first_occasion"],
        group=[column or "age=adult" for column in columns],
        individual=data["covariate_columns"],
        formula=[name + text for name, text in formulas.items()],
        **{"method": "mle"} | settings | more,
    )


def test_no_reference_model_is_left_out(reference):
    listed = {
        path.name: set(expected_in(path)["models"]) for path in reference.glob("individuals/*")
    }
    assert listed == {folder: set(names.split()) for folder, names in CASES.items()}


def rate_at(fitted, name, at):
    """The estimate and SE of the cell with these labels, for a bird with these covariates."""
    transitions = fitted.problem.transitions
    summaries = transitions.features.summaries
    cells = [
        cell
        for cell in transitions.cells
        if cell.parameter == name and all(str(v) == at.get(k, str(v)) for k, v in cell.at)
    ]
    assert len(cells) == 1, (name, at, cells)
    values = {key: np.array([[float(at.get(key, own.mean))]]) for key, own in summaries.items()}
    birds = BirdTapes(
        transitions, transitions.circuit, values, np.zeros((1, len(transitions.varied)))
    )
    nodes, first = np.array([[transitions.lookup.leaf(cells[0])]]), np.zeros(1, int)

    def rate(points):
        return birds.all_values(fitted.problem.design.cell_values(points), nodes, first, first)[
            :, 0
        ]

    return rate(fitted.point[None])[0, 0], fitted.standard_errors(rate)[0]


@pytest.mark.parametrize(
    ("folder", "name"), [(folder, name) for folder in CASES for name in CASES[folder].split()]
)
def test_matches(reference, tmp_path, folder, name):
    data = reference / "individuals" / folder
    family, expected = expected_in(data)["family"], expected_in(data)["models"][name]
    result = fit(study_of(data, name, tmp_path))
    fitted, document, years = result.fit, result.document, result.fit.problem.histories.years
    assert result.converged
    assert document["neg2loglik"] == pytest.approx(expected["neg2logL"], abs=0.01)
    assert document["n_parameters"] == expected["npar_counted_by_mark"]
    assert document["data"]["sample_size"] == expected["effective_sample_size"]
    assert document["aicc"] == pytest.approx(expected["AICc"], abs=0.01)
    assert not {
        "mixture-not-separated",
        "bird-effects-too-wide",
        "several-modes",
        "only-birds-seen-again",
        "covariate-code",
    } & {row["code"] for row in document["warnings"]}

    # The brant's covariate is 0 in every year after a recovery, which is no real value.
    assert (document["checks"]["goodness_of_fit"] is None) == (folder == "covariates-brant")

    # MARK's classes are in the order that it happened to find.
    is_swapped = (folder, name) == ("mixture-brant", "sex")
    sessions = list(dict.fromkeys(re.findall(r"session=([\d.]+)", str(expected.get("derived")))))

    def labels(row):
        at = dict(pair.split("=") for pair in in_our_words(row["at"], family).split(", ") if pair)
        if "time" in at and sessions:
            at["time"] = str(years[sessions.index(at["time"])])
        if "trend" in at and "time" not in at:
            at["trend"] = str(int(float(at["trend"])))
        if is_swapped or row["par"] == "pi":
            own = int(at.get("mixture", 1))
            at["mixture"] = str(3 - own if is_swapped else own)
        return at

    rows = {(row["parameter"], *map(str, row["at"].values())): row for row in document["estimates"]}
    for row in expected["estimates"]:
        at, parameter = labels(row), GAMMAS.get(row["par"], row["par"])
        if row["se"] < 1e-4:  # fixed, or on a boundary
            continue
        if parameter in SIGMAS:
            ours = rows[f"{SIGMAS[parameter]}.sd.bird",]
            assert math.log(ours["estimate"] / row["estimate"]) == pytest.approx(0, abs=1e-3)
            assert ours["se"] == pytest.approx(row["se"], rel=0.02)
            continue
        aliases = fitted.problem.transitions.structure.aliases
        at.setdefault("c", str(int(parameter == "c")))
        value, se = rate_at(fitted, aliases.get(parameter, parameter), at)
        value = 1 - value if row["par"] in GAMMAS else value
        assert logit(value) == pytest.approx(logit(row["estimate"]), abs=1e-3), row
        assert se == pytest.approx(row["se"], rel=0.02), row

    summaries = fitted.problem.transitions.features.summaries
    slopes = {row["parameter"]: row for row in document["coefficients"] if not row["at"]}
    for row in expected["coefficients"]:
        parameter, *parts = row["name"].split(":")
        if summaries.keys() & parts and {*parts} <= {*summaries, "young"}:
            ours = slopes[f"{parameter}.{':'.join(parts)}"]
            scale = math.prod(summaries[part].sd for part in parts if part in summaries)
            assert ours["estimate"] == pytest.approx(row["estimate"], abs=1e-3 / scale), row
            assert ours["se"] == pytest.approx(row["se"], rel=0.02), row

    for row in expected.get("derived", ()):
        ours = rows[("N" if sessions else "S_overall", *labels(row).values())]
        # These are at MARK's coefficients, which stop up to 0.005 SE short of the maximum.
        assert ours["estimate"] == pytest.approx(row["independent_estimate"], abs=0.01 * row["se"])
        assert ours["se"] == pytest.approx(row["independent_se"], rel=2e-3), row
        assert (ours["lower"], ours["upper"]) == pytest.approx((row["lcl"], row["ucl"]), rel=2e-3)
