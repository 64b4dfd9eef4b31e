"""What should make no difference makes none."""

import numpy as np
import pytest

import bandkit
from tests.assumptions.flock import Fitted, by_age, expit, flock, rewritten

METHODS = ["mle", pytest.param("bayes", marks=pytest.mark.bayes)]
MELT, RAIN = np.random.default_rng(5).normal(size=(2, 16))


def agree(one, other, method, scale=1):
    """To rounding by maximum likelihood, and to Monte Carlo error by sampling."""
    off, wider = (0.01, 0.01) if method == "mle" else (0.25, 0.15)
    assert other.estimate * scale == pytest.approx(one.estimate, abs=off * one.se)
    assert other.se * scale == pytest.approx(one.se, rel=wider)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("formula", "slope"),
    [
        ("young * melt", "young:melt"),
        ("age * melt + sex + (1 | time)", "age:melt[age=adult]"),
        ("age + rain * melt", "rain:melt"),
    ],
)
def test_shifting_and_scaling_a_covariate(tmp_path, formula, slope, method):
    def survival(now):
        melt, rain = MELT[now.t], RAIN[now.t]
        return expit(0.4 - (now.age == 0) * (0.5 + 0.5 * melt) + 0.1 * rain * melt)

    released = {"young": 500, "adult": 500}
    data = flock(tmp_path / "a.csv", 1, released, years=16, groups=("F", "M"), S=survival, f=0.1)
    fits = []
    for shift, scale in ((0, 1), (2000 if method == "mle" else 170, 5)):
        rows = (f"{2005 + t},{shift + scale * MELT[t]},{RAIN[t]}\n" for t in range(16))
        (tmp_path / "x.csv").write_text("year,melt,rain\n" + "".join(rows))
        settings = {"formula": f"S ~ {formula}", "covariates": tmp_path / "x.csv"}
        fits.append(Fitted(data, "brownie", method=method, **settings))
    near, far = fits
    agree(near.rows[f"S.{slope}"], far.rows[f"S.{slope}"], method, scale=5)
    for one, other in zip(near.result.fit.estimates, far.result.fit.estimates, strict=True):
        if not one.doubt:
            agree(one, other, method)
    assert far.warnings.keys() == near.warnings.keys()


@pytest.mark.bayes
def test_a_square_far_from_zero_keeps_its_curvature(tmp_path):
    data = flock(
        tmp_path / "a.csv",
        1,
        {"adult": 3000},
        years=16,
        S=lambda now: expit(0.9 - 0.3 * MELT[now.t] ** 2),
        f=0.1,
    )
    rows = (f"{2005 + t},{day},{day**2}\n" for t, day in enumerate(150 + 5 * MELT))
    (tmp_path / "x.csv").write_text("year,day,day2\n" + "".join(rows))
    settings = {"formula": "S ~ day + day2", "covariates": tmp_path / "x.csv"}
    Fitted(data, "brownie", method="bayes", **settings).holds({"S.day2": -0.3 / 5**2})


@pytest.mark.parametrize(
    "cell", ["age=young,time=2007", "young=1,time=2007", "cohort=2007,trend=2"]
)
def test_a_fix_is_averaged_as_fixed_however_it_is_written(tmp_path, cell):
    rate = by_age(0.1, 0.06)
    data = flock(
        tmp_path / "a.csv",
        1,
        {"young": 500, "adult": 500},
        years=6,
        f=lambda now: rate(now) * ((now.t != 2) | (now.since > 0)),
    )
    for name, formula in (("a", "f ~ age"), ("b", "f ~ age + time")):
        Fitted(data, "brownie", tmp_path / name, formula=formula, fix=f"f[{cell}]=0")
    averaged = bandkit.compare([tmp_path / "a", tmp_path / "b"]).document["averaged"]
    closed = [row["at"] for row in averaged if row["estimate"] == 0]
    assert closed == [{"age": "young", "time": 2007}]


@pytest.mark.parametrize("method", METHODS)
def test_relabelling_groups(tmp_path, method):
    rates = {"S": lambda now: 0.5 + 0.15 * now.group, "f": by_age(0.1, 0.05)}
    data = flock(tmp_path / "a.csv", 2, {"young": 400, "adult": 400}, groups=("F", "M"), **rates)
    names = {"F": "z", "M": "a"}
    other = rewritten(data, "b.csv", lambda row: row | {"sex": names[row["sex"]]})
    header, *lines = other.read_text().splitlines()
    other.write_text("\n".join([header, *lines[::-1]]))
    one, two = (Fitted(d, "brownie", formula="S ~ age + sex", method=method) for d in (data, other))
    for age in ("young", "adult"):
        for old, new in names.items():
            agree(one.rows[f"S[age={age},sex={old}]"], two.rows[f"S[age={age},sex={new}]"], method)


@pytest.mark.parametrize("method", METHODS)
def test_relabelling_states(tmp_path, method):
    rng, histories = np.random.default_rng(3), []
    moves = [[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.3, 0.1, 0.6]]
    for first, state in zip(rng.integers(5, size=2500), rng.integers(3, size=2500), strict=True):
        history = "0" * first + "ABC"[state]
        while len(history) < 6 and rng.random() < 0.6 + 0.1 * state:
            state = rng.choice(3, p=moves[state])
            history += "ABC"[state] if rng.random() < 0.7 - 0.1 * state else "0"
        histories.append(f"{history:0<6} 1;\n")
    names = str.maketrans("ABC", "CAB")
    (tmp_path / "a.inp").write_text("".join(histories))
    (tmp_path / "b.inp").write_text("".join(histories).translate(names))
    one, two = (Fitted(tmp_path / n, "multistate", method=method) for n in ("a.inp", "b.inp"))
    one.holds({"S[state=C]": 0.8, "Psi[state=C,to=A]": 0.3, "p[state=A]": 0.7})
    for label, row in one.rows.items():
        agree(row, two.rows[label.translate(names)], method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("time", ["constant", "random"])
def test_copying_every_bird_and_allowing_for_it(tmp_path, time, method):
    survival = expit(np.random.default_rng(4).normal(0.4, 0.3, 12))
    data = flock(
        tmp_path / "a.csv", 4, {"adult": 1500}, years=12, S=lambda now: survival[now.t], f=0.1
    )
    copied = rewritten(data, "b.csv", lambda row: row | {"count": 4 * int(row["count"])})
    one = Fitted(data, "brownie", time=time, method=method)
    two = Fitted(copied, "brownie", time=time, method=method, c_hat=4)
    for label, row in one.rows.items():
        assert two.rows[label].doubt == row.doubt
        if not row.doubt:
            agree(row, two.rows[label], method)
    assert two.warnings.keys() == one.warnings.keys()


def test_a_ranking_may_be_given_its_c_hat_afterwards(tmp_path):
    data = flock(tmp_path / "a.csv", 5, {"adult": 600}, years=15, f=0.06)
    copied = rewritten(data, "b.csv", lambda row: row | {"count": 3 * int(row["count"])})

    def weights(file, c_hat):
        for time in ("constant", "random"):
            Fitted(file, "brownie", tmp_path / time, time=time)
        options = bandkit.CompareOptions(c_hat=c_hat)
        found = bandkit.compare([tmp_path / "constant", tmp_path / "random"], options)
        return {row["name"]: row["weight"] for row in found.document["ranking"]}

    assert weights(copied, 3) == pytest.approx(weights(data, None), abs=0.002)
