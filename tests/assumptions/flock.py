"""Birds simulated one by one, with nothing from bandkit.

A rate is a number, or a function of `Now` that gives one for each bird.
"""

import csv
from collections import Counter
from typing import NamedTuple

import numpy as np

import bandkit


class Now(NamedTuple):
    t: int
    age: np.ndarray  # years since hatching; 9 for birds banded as adults
    since: np.ndarray  # years since banding
    luck: np.ndarray  # standard normal, for life
    caught_last_time: np.ndarray
    caught_this_time: np.ndarray
    group: np.ndarray


def flock(
    path, seed, released, *, years=10, first_year=2005, secondaries=1, groups=(), trapped=None,
    S=0.6, f=None, r=0, p=0, F=1, stays=1, returns=1, R=0,
):  # fmt: skip
    """Write a history table. `released` is birds a year by age, as a number or a yearly list.

    With `f`, birds are shot and reported at that rate; else the dead are reported at `r`.
    Occasions are the years in `trapped`, and the birds live year by year in between.
    """
    rng = np.random.default_rng(seed)
    trapped = list(trapped or range(years))
    cohorts = [
        (age == "young", t, group)
        for age, sizes in released.items()
        for t in trapped
        for group in range(len(groups) or 1)
        for _ in range(np.broadcast_to(sizes, years)[t])
    ]
    young, banded, group = np.array(cohorts).T
    n = len(young)
    luck, here, available = rng.normal(size=n), np.ones(n, bool), np.ones(n, bool)
    alive, last = np.zeros(n, bool), np.zeros(n, bool)
    caught = np.zeros((n, len(trapped), secondaries), int)
    seen, dead = np.zeros((2, n, len(trapped)), int)
    for t in range(years):
        k = np.searchsorted(trapped, t, "right") - 1
        new, age = banded == t, np.where(young, t - banded, 9)

        def chance(rate, t=t, k=k, age=age, last=last):
            now = Now(t, age, t - banded, luck, last, caught[:, k].any(axis=1), group)
            return rate(now) if callable(rate) else rate

        def happens(rate):
            return rng.random(n) < chance(rate)

        if t in trapped:
            for j in range(secondaries):
                caught[:, k, j] = alive & here & available & happens(p)
            caught[new, k, 0] = secondaries == 1
            while (waiting := new & ~caught[:, k].any(axis=1)).any():  # banded birds were caught
                for j in range(secondaries):
                    caught[:, k, j] |= waiting & happens(p)
            last = caught[:, k].any(axis=1)
        alive |= new
        fate = rng.random(n)
        dies = alive & (fate >= chance(S))
        dead[:, k] |= dies & (happens(r) if f is None else fate > 1 - chance(f))
        seen[:, k] |= alive & ~dies & happens(R)
        moving = alive.copy()
        alive &= ~dies
        here &= happens(F) | ~moving
        available = np.where(available, happens(stays), happens(returns)) | ~moving

    labels = [first_year + t for t in trapped]
    suffixes = [f"_{j + 1}" for j in range(secondaries)] if secondaries > 1 else [""]
    header = [f"caught_{year}{suffix}" for year in labels for suffix in suffixes]
    header += [f"{kind}_{year}" for kind in ("seen", "dead") for year in labels]
    rows = np.column_stack([young, group, banded, caught.reshape(n, -1), seen & ~dead, dead])
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["age", *["sex"] * bool(groups), "year", "count", *header])
        for (is_young, own, t, *history), count in Counter(map(tuple, rows.tolist())).items():
            who = ["young" if is_young else "adult", *groups[own : own + 1]]
            table.writerow([*who, first_year + t, count, *history])
    return path


def rewritten(path, name, change):
    with path.open(newline="") as file:
        rows = [change(row) for row in csv.DictReader(file)]
    with path.with_name(name).open("w", newline="") as file:
        table = csv.DictWriter(file, list(rows[0]))
        table.writeheader()
        table.writerows(rows)
    return path.with_name(name)


def expit(x):
    return 1 / (1 + np.exp(-x))


def by_age(young, older):
    return lambda now: np.where(now.age == 0, young, older)


class Fitted:
    """A fit through the public interface, by maximum likelihood unless told otherwise."""

    def __init__(self, data, model, out=None, **settings):
        study = bandkit.Study(data=data, model=model, **{"method": "mle", **settings})
        self.result = bandkit.fit(study, out)
        self.document = self.result.document
        self.warnings = {row["code"]: row["message"] for row in self.document["warnings"]}
        self.rows = {row.quantity.label: row for row in self.result.rows}

    def gaps(self, truth):
        """From each true value, in SEs."""
        return [(self.rows[k].estimate - value) / self.rows[k].se for k, value in truth.items()]

    def holds(self, truth, *warnings):
        assert np.all(np.abs(self.gaps(truth)) < 3.5), self.gaps(truth)
        assert list(self.warnings) == list(warnings), self.warnings
