"""Arbitrary possible histories, and a plain-Python view in which to compare them."""

from collections import Counter

import numpy as np

from bandkit.histories.captures import CaptureHistories

GROUPS = tuple({"age": age, "sex": sex} for age in ("young", "adult") for sex in "FM")


def random_birds(
    seed, *, rows=200, secondaries=(1,) * 5, states=(), areas=(), live=True, removals=True
):
    rng = np.random.default_rng(seed)
    occasions, starts = len(secondaries), np.cumsum((0, *secondaries))
    captured = np.zeros((rows, starts[-1]), dtype=np.int8)
    recovered = np.zeros((rows, occasions), dtype=np.int8)
    resighted = np.zeros((rows, occasions), dtype=bool)
    removed = np.zeros(rows, dtype=bool)
    for row in range(rows):
        first = rng.integers(occasions)
        for occasion in range(first, occasions):
            if occasion == first or (live and rng.random() < 0.4):
                caught = rng.random(secondaries[occasion]) < (0.3 if live else 0)
                caught[rng.integers(len(caught))] = True
                state = rng.integers(len(states) or 1) + 1
                captured[row, starts[occasion] : starts[occasion + 1]] = caught * state
            if rng.random() < 0.15:
                recovered[row, occasion] = rng.integers(len(areas) or 1) + 1
                break
            resighted[row, occasion] = live and rng.random() < 0.2
        else:
            removed[row] = live and removals and rng.random() < 0.15
    return CaptureHistories(
        years=tuple(range(2001, 2001 + occasions)),
        intervals=(1.0,) * occasions,
        secondaries=tuple(secondaries),
        groups=GROUPS,
        group=rng.integers(len(GROUPS), size=rows),
        count=rng.integers(1, 6, size=rows).astype(float),
        captured=captured,
        recovered=recovered,
        resighted=resighted,
        removed=removed,
        states=states,
        areas=areas,
    )


def tally(histories):
    """Birds by labels and history, whatever the order of rows, groups, states and areas."""
    states = {0: 0, -1: ".", **dict(enumerate(histories.states or (1,), 1))}
    areas = dict(enumerate((0, *(histories.areas or (1,)))))
    birds = Counter()
    for row, count in enumerate(histories.count):
        key = (
            tuple(sorted(histories.groups[histories.group[row]].items())),
            tuple(states[code] for code in histories.captured[row]),
            tuple(areas[code] for code in histories.recovered[row]),
            tuple(histories.resighted[row].tolist()),
            bool(histories.removed[row]),
            *((name, repr(float(own[row]) + 0.0)) for name, own in histories.individual.items()),
        )
        birds[key] += float(count)
    return birds


def assert_same(found, expected):
    for name in ("years", "intervals", "secondaries", "groups", "states", "areas"):
        assert getattr(found, name) == getattr(expected, name), name
    assert tally(found) == tally(expected)
