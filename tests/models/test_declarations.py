from dataclasses import replace

import pytest

import bandkit
from bandkit.models import MODELS, declared
from bandkit.models.declaration import DeclarationError, Parameter
from bandkit.models.parameters import S, r

SEBER, BURNHAM, MULTISTATE = MODELS["seber"], MODELS["burnham"], MODELS["multistate"]


@pytest.mark.parametrize(
    ("model", "table", "written", "slip", "message"),
    [
        (SEBER, "fate", "survives", "survive ", r"fate row 1 .*Did you mean 'survives'"),
        (SEBER, "fate", "recovered", "recoverd ", r"fate row 2 .*Did you mean 'recovered'"),
        (SEBER, "fate", "survives   nothing", "survives   recovered", "fate row 1"),
        (SEBER, "fate", "(1 - S) * (1 - r)", "1 - S", "fate rows add up to 1.0.*fate row 3"),
        (SEBER, "fate", "(1 - S) * (1 - r)", "(1 - S) * r", "fate rows add up to 0."),
        (SEBER, "fate", "(1 - S) * r", "(1 - S) * q", "fate row 2 .*'q' is not one of S, r"),
        (SEBER, "fate", "(1 - S) * r", "(1 - S) / r", "fate row 2 .*use only"),
        (SEBER, "fate", "(1 - S) * r", "0.5 * r", "fate row 2 .*use only"),
        (SEBER, "fate", "(1 - S) * r", "(1 - S * r", "fate row 2 .*use only"),
        (SEBER, "fate", "(1 - S) * r", "(S - 1) * r", "fate row 2 .*no probability"),
        (SEBER, "fate", "dies       recovered", "dies recovered", "fate row 2 .*three columns"),
        (SEBER, "fate", "fate       seen as     probability", "", "needs the columns"),
        (SEBER, "fate", "fate  ", "from  fate  ", "fate row 1 .*four columns"),
        (BURNHAM, "movement", "1 - F", "F", "movement rows from inside add up to 1."),
        (BURNHAM, "movement", "outside   outside   1", "", "movement row 2 .*'outside'"),
        (BURNHAM, "movement", "inside    outside", "inside    outsid ", "Did you mean 'outside'"),
        (BURNHAM, "movement", "outside", "band lost", "movement row 2 .*first column, from"),
        (BURNHAM, "movement", "outside", "unmarked", "movement row 2 .*first column, from"),
        (
            BURNHAM,
            "movement",
            "probability",
            "probability\noutside  outside  1",
            "no bird reaches inside",
        ),
        (MULTISTATE, "fate", "   S", "   S * Psi", "fate row 1 .*Psi cannot be by to"),
    ],
)
def test_a_slip_in_a_table_is_refused_with_its_row(model, table, written, slip, message):
    assert written in getattr(model, table)
    with pytest.raises(DeclarationError, match=f"The model {model.name}: .*{message}"):
        replace(model, **{table: getattr(model, table).replace(written, slip)})


def test_a_mortality_is_no_survival():
    fate = SEBER.fate.replace("(1 - S)", "x").replace("S\n", "1 - S\n").replace("x", "S")
    with pytest.raises(DeclarationError, match=r"fate row 1 .*no survival"):
        replace(SEBER, fate=fate)


@pytest.mark.parametrize("status", ["vanished", "watershed", "north"])
def test_an_innocent_status_is_taken(status):
    assert status in replace(BURNHAM, movement=BURNHAM.movement.replace("outside", status)).statuses


def test_an_altered_copy_is_the_model_that_its_key_names(monkeypatch):
    copy = replace(declared("kendall2006", "seber"), source="ours")
    monkeypatch.setitem(MODELS, "mine", copy)
    assert (declared("mine").name, declared("mine").fate) == ("mine", copy.fate)


def test_a_status_that_nothing_could_show_is_refused():
    """Recoveries would go on after the band is gone, and S would take the loss."""
    with pytest.raises(bandkit.UsageError, match=r"movement row 2 .*first column, from"):
        replace(BURNHAM, parameters=(S, r, BURNHAM.parameter("F")), capture=None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": (*BURNHAM.parameters, S)}, "have one name"),
        ({"parameters": (*BURNHAM.parameters, replace(S, name="S2"))}, "no row uses S2"),
        ({"capture": "r"}, "capture: 'r' is not one of p"),
        ({"parameters": (replace(S, by=("state",)), *BURNHAM.parameters[1:])}, "add up to 3"),
        ({"parameters": (replace(S, by=("area",)), *BURNHAM.parameters[1:])}, "fate rows add up"),
        ({"parameters": (replace(S, by=("secondary",)), *BURNHAM.parameters[1:])}, "secondary"),
    ],
)
def test_parameters_must_suit_the_tables(changes, message):
    with pytest.raises(DeclarationError, match=message):
        replace(BURNHAM, **changes)


@pytest.mark.parametrize(
    "changes",
    [{"role": "survive"}, {"by": ("stat",)}, {"guess": 1}, {"name": "S.x"}, {"sums_over": "to"}],
)
def test_a_parameter_is_checked_too(changes):
    with pytest.raises(DeclarationError, match="The parameter S"):
        replace(S, **changes)


def test_results_follow_what_a_table_means_and_not_how_it_is_spelled(monkeypatch, tmp_path):
    respelled = replace(
        BURNHAM,
        name="respelled",
        parameters=(*BURNHAM.parameters[:0:-1], Parameter("S", "survival", 0.6, "survival")),
        fate="""
            fate       seen as     probability
            dies       nothing     1 - S - r + S * r
            dies       recovered   r - S * r
            survives   nothing     S
        """,
    )
    monkeypatch.setitem(MODELS, "respelled", respelled)

    def rates(model):
        (tmp_path / "s.toml").write_text(
            f'model = "{model}"\nyears = "2001-2004"\nreleases = 500\n'
            '[truth]\nS = 0.6\nF = 0.9\np = 0.4\nr = 0.2\n[[fit]]\nname = "a"\nmodel = "brownie"'
        )
        [made] = bandkit.simulate(bandkit.SimulateOptions(scenario=tmp_path / "s.toml")).document[
            "datasets"
        ]
        options = bandkit.PowerOptions(scenario=tmp_path / "s.toml", expected=True, workers=1)
        truths = {row["parameter"]: row["truth"] for row in bandkit.power(options).document["rows"]}
        assert truths == pytest.approx({"S": 0.6, "f": 0.4 * 0.2})
        return {row["parameter"]: row["nominal"] for row in made["rates"]}

    assert rates("respelled") == pytest.approx({"S": 0.6, "F": 0.9, "p": 0.4, "r": 0.2, "f": 0.08})
