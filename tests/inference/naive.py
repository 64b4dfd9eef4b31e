"""One bird's likelihood, by listing every path that it could have taken.

It is written from the papers, and shares nothing with the model declarations or the engine.
`rate(name, t, **where)` is a parameter on occasion t, or in the interval after it.
"""

import math
from itertools import product
from typing import NamedTuple

DEAD, ROBUST = "dead", ("lindberg", "kendall2013", "robust")
NO_RECOVERIES = ("cjs", "multistate", "robust")


class History(NamedTuple):
    captures: tuple  # per occasion, a tuple by secondary of 0 or 1 + the state
    events: tuple  # per interval: None, "seen", or the number of the recovery area, from 1


class Study(NamedTuple):
    model: str
    secondaries: tuple
    states: int = 1
    areas: int = 1
    recovery: str | None = None
    resightings: bool = False


def probability(study, history, rate, intervals=None):
    first = next(t for t, caught in enumerate(history.captures) if any(caught))
    where = max(history.captures[first]) - 1
    total = 1.0
    if len(history.captures[first]) > 1 or study.model in ROBUST:
        missed = math.prod(
            1 - rate("p", first, secondary=j) for j in range(study.secondaries[first])
        )
        total = _capture(study, history.captures[first], first, where, rate, first) / (1 - missed)
    return total * _from(study, history, rate, first, where, intervals)


def all_histories(study, first, state):
    """Every history that starts there, possible or not."""
    occasions = len(study.secondaries)
    has_recaptures = study.model not in ("brownie", "seber")
    kinds = [None] + ["seen"] * study.resightings
    kinds += list(range(1, study.areas + 1)) * (study.model not in NO_RECOVERIES)
    captures = []
    for t, size in enumerate(study.secondaries):
        nothing = (0,) * size
        codes = [state + 1] if t == first else range(1, study.states + 1)
        caught = [c for code in codes for c in product((0, code), repeat=size) if any(c)]
        later = [nothing] + caught * has_recaptures
        captures.append([nothing] if t < first else caught if t == first else later)
    events = [[None] if t < first else kinds for t in range(occasions)]
    for history in map(History._make, product(product(*captures), product(*events))):
        death = next((t for t, e in enumerate(history.events) if isinstance(e, int)), occasions)
        if not any(map(any, history.captures[death + 1 :])) and not any(
            history.events[death + 1 :]
        ):
            yield history


def _from(study, history, rate, t, where, intervals):
    if t == len(history.events):
        return 1.0
    event, is_last = history.events[t], t + 1 == len(history.events)
    caught = () if is_last else history.captures[t + 1]
    if where == DEAD:
        return 0.0 if event or any(caught) else _from(study, history, rate, t + 1, DEAD, intervals)
    length = intervals[t] if intervals else 1
    survives, dies = _fate(study, rate, t, where, event, length)
    if is_last:
        return survives + dies
    total = 0.0 if any(caught) else dies * _from(study, history, rate, t + 1, DEAD, intervals)
    for to, move in _moves(study, rate, t, where, length).items():
        seen = _capture(study, caught, t + 1, to, rate, t + (study.model in ROBUST))
        total += survives * move * seen * _from(study, history, rate, t + 1, to, intervals)
    return total


def _fate(study, rate, t, where, event, length):
    """P(the event, and survival) and P(the event, and death)."""
    state = where if study.states > 1 else 0
    survival = rate("Phi" if study.model == "cjs" else "S", t, state=state) ** length
    recovered = [_recovery(study, rate, t, state, area, survival) for area in range(study.areas)]
    if isinstance(event, int):
        return 0.0, recovered[event - 1]
    can_be_read = study.resightings and not (study.model == "collars" and where == 1)
    alive, dying = (
        (1 - (1 - rate(name, t, state=state)) ** length) * can_be_read for name in ("R", "R_prime")
    )
    if event is None:
        alive, dying = 1 - alive, 1 - dying
    return survival * alive, (1 - survival - sum(recovered)) * dying


def _recovery(study, rate, t, state, area, survival):
    if study.model in NO_RECOVERIES:
        return 0.0
    place = {"state": state, "area": area}
    if study.model == "brownie" or study.recovery in ("state", "state-area"):
        return rate("f", t, **place)
    tau = rate("tau", t, **place) if study.model == "kendall2006" else 1
    if study.recovery == "brownie":
        return tau * rate("f", t, **place)
    return tau * (1 - survival) * rate("r", t, **place)


def _moves(study, rate, t, where, length):
    """Position 0 is where birds can be caught, unless the positions are states."""
    if study.model in ("multistate", "kendall2006"):
        return {to: rate("Psi", t, state=where, to=to) for to in range(study.states)}
    if study.model in ("burnham", "barker"):
        back = rate("F_prime", t) if study.model == "barker" else 0.0
        inside = rate("F", t) ** (length if study.model == "burnham" else 1) if where == 0 else back
        return {0: inside, 1: 1 - inside}
    if study.model == "collars" and where == 0:
        return {0: rate("kept", t) ** length, 1: 1 - rate("kept", t) ** length}
    if study.model in ROBUST and where != 2:
        stays = 1 if study.model == "robust" else rate("F", t) ** length
        available = rate("a_prime" if where else "a_double_prime", t)
        return {0: stays * available, 1: stays * (1 - available), 2: 1 - stays}
    return {where: 1.0}


def _capture(study, caught, t, where, rate, aged_at):
    if study.model in ("brownie", "seber") or (study.states == 1 and where != 0):
        return float(not any(caught))
    if any(code not in (0, where + 1) for code in caught):
        return 0.0
    total = 1.0
    for j, code in enumerate(caught):
        name = "c" if any(caught[:j]) else "p"
        chance = rate(name, t, state=where, secondary=j, aged_at=aged_at)
        total *= chance if code else 1 - chance
    return total
