import random

import pytest

import bandkit
from bandkit.inference.spec.covariates import read_covariates

ADULTS = [{"age": "adult"}]
MARRAY = (
    "year,released,1,2,3,4\n1,900,80,41,20,9\n2,900,0,70,38,21\n3,900,0,0,90,40\n4,900,0,0,0,60\n"
)


@pytest.fixture
def column(tmp_path):
    def read(cells, sign=","):
        rows = "".join(f'{year}{sign}"{cell}"\n' for year, cell in enumerate(cells, 1))
        (tmp_path / "years.csv").write_text(f"year{sign}x\n{rows}", encoding="utf-8")
        return list(read_covariates(tmp_path / "years.csv", ["x"], ADULTS)["x"].values.values())

    return read


def test_dollars_are_no_factor(reference):
    path = reference.parent / "faults/covariate-dollars/in.csv"
    with pytest.raises(bandkit.InputError, match=r"line 2: ponds is '\$4.64'.*currency"):
        read_covariates(path, ["ponds"], ADULTS)
    assert read_covariates(path, ["population"], ADULTS)["population"].values[2001,] == 7904.2


def test_a_number_with_any_sign_or_unit_is_no_factor(column):
    rng = random.Random(1)
    forms = ["${}", "€ {}", "US${}", "CAD {}", "<{}", "~{}", "({})", "{} mm", "{}*", "ca. {}"]
    for _ in range(100):
        form, divisor = rng.choice(forms), rng.choice([1, 100])
        numbers = [f"{n / divisor:g}" for n in rng.sample(range(1, 999), rng.randint(3, 12))]
        with pytest.raises(bandkit.InputError, match="plain numbers"):
            column([form.format(number) for number in numbers])


def test_thousands_beside_hundreds_are_not_decimals(column):
    rng = random.Random(2)
    for _ in range(100):
        numbers = [rng.randint(400, 999), *(rng.randint(1000, 9999) for _ in range(5))]
        sign, mark = rng.choice([",.", ";,"])
        with pytest.raises(bandkit.InputError, match="thousands separators"):
            column([f"{n:,}".replace(",", mark) for n in numbers], sign)
        assert column([f"{n / 1000:g}".replace(".", mark) for n in numbers], sign) == [
            n / 1000 for n in numbers
        ]


def test_a_factor_has_one_spelling_of_each_level(column):
    cells = ["liberal", "Liberal", "zone 2", "liberal", "Zone\xa02"]
    assert column(cells) == ["liberal", "liberal", "zone 2", "liberal", "zone 2"]


@pytest.mark.parametrize("cells", [["wet", "#DIV/0!"], ["wet", "-"], ["35%", "40"]])
def test_a_stray_cell_is_refused(column, cells):
    with pytest.raises(bandkit.InputError, match="line 3"):
        column(cells)


def test_only_the_named_columns_are_read(tmp_path):
    (tmp_path / "m.csv").write_text(MARRAY)
    notes = ["2001-05-03,3 crews,dawn", "5/4/2002,,noon", "?,see above,", "2004-05-01,$4,dusk"]
    rows = [f"{year},{x},{note}\n" for year, x, note in zip("1234", "3142", notes, strict=True)]
    (tmp_path / "wide.csv").write_text("year,ponds,flown,notes,time\n" + "".join(rows))
    (tmp_path / "bare.csv").write_text("year,ponds\n1,3\n2,1\n3,4\n4,2\n")
    study = bandkit.Study(data=tmp_path / "m.csv", model="brownie", method="mle")
    wide, bare = (
        study.updated(covariates=tmp_path / name, formula="f ~ ponds")
        for name in ("wide.csv", "bare.csv")
    )
    assert bandkit.fit(wide).fit.neg2loglik == bandkit.fit(bare).fit.neg2loglik
    with pytest.raises(bandkit.UsageError, match="Did you mean 'ponds'"):
        bandkit.fit(wide.updated(formula="f ~ pond"))
    bandkit.fit(wide.updated(formula=()), tmp_path / "unused")
    bandkit.simulate(bandkit.SimulateOptions(from_fit=tmp_path / "unused"))
