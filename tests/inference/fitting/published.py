"""The published analyses of the reference data, each as one command."""

import csv
import json

import numpy as np

SE_OF_BETA_20_80 = (0.2 * 0.8 / 101) ** 0.5
LOSS = {"crippling_loss": 0.2, "crippling_loss_se": SE_OF_BETA_20_80}
TABLES = ("covariates", "reporting_rates", "harvest")

CASES = {
    "seasonal": {"model": "seasonal", "time": "random"},
    "lincoln": {
        "model": "kill-rate",
        "time": "random",
        "prior": [
            f"{name}.sd=exponential(1)" for name in ("kill_rate", "S_summer", "S_winter_natural")
        ],
        **LOSS,
    },
    "hazards": {
        "model": "hazards",
        "formula": [
            "h_hunt ~ age + age:bpop + (age | time)",
            "h_natural ~ age + age:bpop + age:ponds + (age | time)",
        ],
        "prior": [
            f"{name}=normal(0,1)"
            for name in ("h_hunt.age:bpop", "h_natural.age:bpop", "h_natural.age:ponds")
        ],
        **LOSS,
    },
    "hazards_additivity": {"model": "additivity", "time": "random", **LOSS},
    "reward": {
        "model": "harvest-rate",
        "formula": ["S ~ (1 | time)", "harvest_rate ~ rw(time)", "reporting_rate ~ rw(time)"],
        "forecast": 1,
    },
    "regional": {
        "model": "brownie",
        "formula": ["S ~ temp + prec + (1 | region) + (1 | time)", "f ~ (1 | region) + (1 | time)"],
        "prior": ["S.temp=normal(0,2)", "S.prec=normal(0,2)"],
    },
}
_OUR_NAMES = {
    "step_sd": "sd.rw",
    "sd_region": "sd.region",
    "sd_year": "sd",
    "S_region": "S.mean.region",
    "f_region": "f.mean.region",
}


def settings(reference, case):
    folder = reference / "published" / case.partition("_")[0]
    tables = {name: path for name in TABLES if (path := folder / f"{name}.csv").exists()}
    return {"data": folder / "marray.csv", **tables, **CASES[case]}


def _file(reference, case, stem, suffix):
    folder, _, fit = case.partition("_")
    return reference / "published" / folder / f"{stem}{fit and '_' + fit}.{suffix}"


def posteriors(reference, case):
    with _file(reference, case, "posteriors", "csv").open() as file:
        return [row for row in csv.DictReader(file) if row["parameter"] != "loglik"]


def one_draw(reference, case):
    """The log-likelihood, and each value by name and labels, in the order of the posteriors."""
    draw = json.loads(_file(reference, case, "one_draw", "json").read_text())
    values = {name: iter(np.ravel(value)) for name, value in draw.items()}
    rows = posteriors(reference, case)
    return draw["loglik"], {
        (row["parameter"], labels(row)): next(values[row["parameter"]]) for row in rows
    }


def labels(row):
    at = {name: row[name] for name in ("age", "region") if row.get(name)}
    return frozenset((at | ({"time": int(row["year"])} if row["year"] else {})).items())


def our_draws(result, row):
    """Those of a row of the reference's posteriors, or None if the fit has no such row."""
    name, _, part = _OUR_NAMES.get(row["parameter"], row["parameter"]).partition(".")
    part = "mean" if part == "intercept" else _OUR_NAMES.get(part, part)
    at, is_forecast = labels(row), part == "next_season"
    if is_forecast:
        part, at = "", {("time", result.document["data"]["years"][-1] + 1)}
    elif name.startswith("h_") and part in ("bpop", "ponds"):
        part = f"age:{part}"
    for column, own in enumerate(result.rows):
        wanted = (f"{name}.{part}".rstrip("."), is_forecast)
        if (own.quantity.parameter, own.quantity.forecast) == wanted and at <= set(own.quantity.at):
            draws = result.draws[..., column]
            return np.log(draws) if row["parameter"].endswith("intercept") else draws
    return None
