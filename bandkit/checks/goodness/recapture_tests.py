"""Contingency tests of live recaptures, which need no fitted model.

One state: tests 3.SR, 3.Sm, 2.CT and 2.CL (Burnham et al. 1987; Pradel 1993).
Several: tests 3G.SR, WBWA, 3G.Sm, M.ITEC and M.LTEC (Pradel et al. 2003).
"""

from collections.abc import Iterator

import numpy as np

from bandkit.arrays import Vector
from bandkit.checks.goodness.contingency import (
    independence,
    mixtures,
    pooled_by_size,
    pooled_from_ends,
)
from bandkit.checks.goodness.discrepancy import ChiSquare
from bandkit.checks.goodness.overall import ALARMING_P
from bandkit.documents.fit import RecaptureTest, RecaptureTests
from bandkit.documents.warnings import Caution, WarningCode
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories, Captures
from bandkit.histories.labels import age_at_release
from bandkit.histories.reduction import take_rows
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.hmm.rates import RateTables

_Sign = tuple[WarningCode, str, str]
_TRANSIENCE: _Sign = (
    "transience",
    "Newly marked birds and those caught before differ in how often they are caught again",
    "Transients, an effect of banding or unmodelled age can bias survival",
)
_TRAP_DEPENDENCE: _Sign = (
    "trap-dependence",
    "Being caught on one occasion changes the chance of being caught on the next",
    "Trap response, temporary emigration or unequal catchability can bias the estimates",
)
_MEMORY: _Sign = (
    "memory",
    "Where a bird goes next depends on where it was before",
    "Movement rates are averages over birds with different habits",
)
_SIGNS: dict[str, _Sign] = {
    "3.SR": _TRANSIENCE,
    "3G.SR": _TRANSIENCE,
    "2.CT": _TRAP_DEPENDENCE,
    "M.ITEC": _TRAP_DEPENDENCE,
    "WBWA": _MEMORY,
}


def recapture_tests(fit: Fit) -> tuple[RecaptureTests, list[Caution]]:
    histories = fit.problem.histories
    by_group, left_out = tests_by_group(histories)
    rows: list[RecaptureTest] = []
    suspects: dict[str, list[ChiSquare]] = {}
    structure = fit.problem.transitions.structure
    used = {name for formula in structure.formulas.values() for name in formula.variables}
    oldest = fit.problem.transitions.classes.oldest
    can_return = _absent_birds_return(fit)
    for labels, tests in by_group:
        age = age_at_release(labels)
        has_ages = (age is not None and age < oldest) or "direct" in used & {*structure.indicators}
        for name, test in tests.items():
            modelled = name != "WBWA" and (has_ages or (can_return and name[0] in "2M"))
            modelled |= structure.has_hidden_classes or bool(structure.individual)
            rows.append({"labels": labels, "test": name, **test.as_json(), "modelled": modelled})
            if not modelled:
                suspects.setdefault(name, []).append(test)
    cautions = []
    for name, (code, finding, meaning) in _SIGNS.items():
        test = ChiSquare.total(suspects.get(name, []))
        if (p := test.p(fit.c_hat or 1)) is not None and p < ALARMING_P:
            figures = f"test {name}: {test.statistic:.1f} on {test.df:.0f} df"
            cautions.append(Caution(code, f"{finding} ({figures}). {meaning}."))
    total = ChiSquare.total(test for _, tests in by_group for test in tests.values())
    return {**total.as_json(), "tests": rows, "birds_left_out": left_out}, cautions


def tests_by_group(
    histories: CaptureHistories,
) -> tuple[list[tuple[dict[str, str], dict[str, ChiSquare]]], float]:
    """Each group's tests, and the birds left out because only they missed a sampling occasion."""
    results, left_out = [], 0.0
    for group, labels in enumerate(histories.groups):
        own = take_rows(histories, histories.group == group)
        primaries = own.primaries
        is_marked = np.arange(len(own.years)) > own.first[:, None]
        was_held = ((primaries > 0) & is_marked).any(axis=0)
        is_patchy = ((primaries == NOT_SAMPLED) & is_marked & was_held).any(axis=1)
        left_out += float(own.count[is_patchy].sum())
        if not is_patchy.all():
            again, never = _fates(take_rows(own, ~is_patchy))
            tests = _multistate_tests if never.shape[1] > 1 else _single_state_tests
            results.append((labels, tests(again, never)))
    return results, left_out


def _fates(histories: CaptureHistories) -> tuple[Vector, Vector]:
    """Releases by occasion, state and past (new, or the state last caught in).

    First those caught again, by the next occasion and state too; then those never caught again.
    """
    row, occasion, state, is_first, is_last, is_release = Captures.of(histories)
    used, state = np.unique(state, return_inverse=True)
    occasions, states = len(histories.years), len(used)
    where = (occasion, state, np.where(is_first, 0, np.roll(state, 1) + 1))
    again = np.zeros((occasions, states, states + 1, occasions, states))
    never, birds = np.zeros(again.shape[:3]), histories.count[row]
    np.add.at(again, (*where, np.roll(occasion, -1), np.roll(state, -1)), birds * ~is_last)
    np.add.at(never, where, birds * (is_last & is_release))
    return again, never


def _single_state_tests(again: Vector, never: Vector) -> dict[str, ChiSquare]:
    inner = range(1, len(again) - 1)
    timing = [again[t, 0, ::-1, t + 1 :, 0] for t in inner]
    missed = [table[..., 0] for table in _missed_against_caught(again)]
    tables = {
        "3.SR": [_seen_again(again[t, 0], never[t, 0]) for t in inner],
        "3.Sm": [pooled_from_ends(table) for table in timing],
        "2.CT": [np.c_[table[:, 0], table[:, 1:].sum(axis=1)] for table in missed],
        "2.CL": [pooled_from_ends(table[:, 1:]) for table in missed],
    }
    return {name: ChiSquare.total(map(independence, own)) for name, own in tables.items()}


def _multistate_tests(again: Vector, never: Vector) -> dict[str, ChiSquare]:
    states = never.shape[1]
    tables: dict[str, list[Vector]] = {"3G.SR": [], "WBWA": [], "3G.Sm": []}
    for t, state in np.ndindex(len(again) - 1, states):
        later = again[t, state, :, t + 1 :]
        new, old = later[0], later[1:]
        tables["3G.SR"].append(_seen_again(later, never[t, state]))
        tables["WBWA"].append(old.sum(axis=1))
        tables["3G.Sm"] += [
            np.array([new.ravel(), old.sum(axis=0).ravel()]),
            np.c_[old.sum(axis=(1, 2)), never[t, state, 1:]],
            *np.moveaxis(old, 2, 0),
        ]
    tests = {
        name: ChiSquare.total(independence(pooled_by_size(table)) for table in own)
        for name, own in tables.items()
    }
    missed = list(_missed_against_caught(again))
    soon = [np.c_[table[:, 0], table[:, 1:].sum(axis=1)] for table in missed]
    late = [table[:, 1:].reshape(2 * states, -1) for table in missed]
    return tests | {"M.ITEC": mixtures(soon, states), "M.LTEC": mixtures(late, states)}


def _seen_again(again: Vector, never: Vector) -> Vector:
    """New and old birds, by whether they were caught again."""
    by_past = np.c_[again.sum(axis=(1, 2)), never]
    return np.array([by_past[0], by_past[1:].sum(axis=0)])


def _missed_against_caught(again: Vector) -> Iterator[Vector]:
    """For each occasion: birds missed, then birds caught, by state; against their next capture."""
    marray = again.sum(axis=2)
    for t in range(1, len(again) - 2):
        yield np.concatenate([marray[:t, :, t + 1 :].sum(axis=0), marray[t, :, t + 1 :]])


def _absent_birds_return(fit: Fit) -> bool:
    year = RateTables(fit.problem.transitions)(fit.cells).intervals
    can_be_caught = np.any(year.caught, axis=(1, 2))
    return bool(np.asarray(year.moves)[~can_be_caught][:, can_be_caught].any())
