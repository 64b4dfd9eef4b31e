"""Refusing a declaration that the engine would fit wrongly."""

import random
import re
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING

from bandkit.models.probability import NUMBERS
from bandkit.models.tables import DeclarationError, Fate, Move, require_word

if TYPE_CHECKING:
    from bandkit.models.declaration import Model

# Words for a bird that could not be recovered or resighted like the others.
_OWN_FATE = re.compile(
    r"lost|loss|(?<![a-z])(shed|dead|died|no|(un)?(band|mark|tag|collar|ring)(ed|ged|less))(?![a-z])"
)


def check_model(model: "Model") -> None:
    names = tuple(parameter.name for parameter in model.parameters)
    if len(model.rates) < len(every := (*names, *(own.rate.name for own in model.derived))):
        raise DeclarationError(f"two of the parameters {', '.join(every)} have one name.")
    used = {model.capture, model.recapture if model.uses_secondaries else None}
    used.update(model.with_role("mixture"))
    rows: list[Fate | Move] = [*model.fates, *model.moves]
    for row in rows:
        used.update(require_word(name, names, row.where) for name in row.probability.parameters)
        _check_subscripts(model, row)
    _check_derived(model, rows, names)
    if model.capture is not None:
        require_word(model.capture, tuple(model.with_role("capture")), "capture")
    for parameter in model.parameters:
        require_word(
            parameter.defaults_to or parameter.name, names, f"{parameter.name} defaults to"
        )
        if parameter.name not in used:
            raise DeclarationError(f"no row uses {parameter.name}. Use it, or leave it out.")
        subscripts = {*parameter.by, *parameter.also_by}
        if parameter.name in (model.capture, model.recapture) and subscripts & {"to", "area"}:
            raise DeclarationError(f"{parameter.name} is a capture: it has no destination or area.")
    if model.uses_secondaries and model.uses_states:
        raise DeclarationError("a robust design cannot have states as well.")
    if model.abundance and not model.uses_secondaries:
        raise DeclarationError(
            "abundance needs a robust design, which gives the chance of capture."
        )
    if model.monitored and (model.capture or model.uses_resightings or model.uses_states):
        raise DeclarationError("monitored birds have no captures, resightings or states.")
    _check_statuses(model)
    for status in model.statuses:
        which = f" from {status}" * model.fates_by_status
        _check_total(model, model.fates_in(status), f"the fate rows{which}")
        own = [move for move in model.moves if move.origin == status]
        _check_total(model, own, f"the movement rows from {status}")
    _check_survival(model)


def _check_derived(model: "Model", rows: Sequence[Fate | Move], names: tuple[str, ...]) -> None:
    texts = {row.where: row.probability for row in rows}
    for name, definition in model.definitions.items():
        texts[where := f"the derived rate {name}"] = definition
        for used in definition.parameters:
            parameter = model.parameter(require_word(used, names, where))
            if parameter.by or parameter.also_by:
                raise DeclarationError(f"{where}: {used} has subscripts, which it cannot carry.")
    hazards = {own.name for own in model.parameters if own.link == "log"}
    for where, chance in texts.items():
        if sorted(chance.hazards) != sorted(name for name in chance.names if name in hazards):
            raise DeclarationError(
                f"{where}: exp(-h) is for a parameter with the log link, which stands nowhere else."
            )
    if model.post_season is not None:
        summers = tuple(own.name for own in model.parameters if own.years_on == 1)
        require_word(model.post_season, summers, "post_season, a parameter with years_on=1")
        if model.uses_recaptures or model.uses_resightings:
            raise DeclarationError("post_season is for models of dead recoveries alone.")


def _check_survival(model: "Model") -> None:
    """Such a parameter is raised to an interval's length, which is wrong for a mortality."""
    if not (names := model.with_role("survival")):
        raise DeclarationError("one parameter needs the role survival.")
    for name, row in product(names, (fate for fate in model.fates if fate.survives)):
        rates = {own.name: own.guess * (own.name != name) for own in model.parameters}
        is_chance = model.parameter(name).link == "logit"
        if is_chance and name in row.probability.parameters and row.probability.at(rates):
            raise DeclarationError(
                f"{row.where}: birds survive with {name} at 0, so it is no survival."
            )


def _check_subscripts(model: "Model", row: Fate | Move) -> None:
    barred = {"secondary", "mixture", "area" if isinstance(row, Move) else "to"}
    for parameter in map(model.parameter, row.probability.parameters):
        for subscript in barred & {*parameter.by, *parameter.also_by}:
            raise DeclarationError(f"{row.where}: {parameter.name} cannot be by {subscript} here.")


def _check_statuses(model: "Model") -> None:
    for fate in model.fates:
        require_word(fate.status or "any", (*model.statuses, "any"), fate.where)
    reached = {model.statuses[0]}
    for move in model.moves * len(model.statuses):
        reached |= {move.destination} if move.origin in reached else set()
    for move in model.moves:
        if move.origin not in reached:
            raise DeclarationError(
                f"{move.where}: no bird reaches {move.origin}. Birds are marked and caught in the "
                f"status of the first row, {model.statuses[0]}."
            )
        require_word(move.destination, model.statuses, move.where)
        changes = move.origin != move.destination and not model.fates_by_status
        is_named = _OWN_FATE.search(move.destination.lower())
        is_seen_anyhow = model.uses_recoveries or model.uses_resightings
        if changes and (model.capture is None or (is_named and is_seen_anyhow)):
            raise DeclarationError(
                f"{move.where}: this status only decides whether a bird can be caught. If a lost "
                "marker changes how it is recovered or resighted, give the fate table a first "
                "column, from."
            )


def _check_total(model: "Model", rows: Sequence[Fate | Move], which: str) -> None:
    """Polynomials that add up to 1 at random rates do so at all rates."""
    states, areas = 1 + 2 * model.uses_states, 1 + model.uses_areas

    def rate(name: str, to: int, area: int) -> float:
        parameter = model.parameter(name)
        at = {"to": to, "area": area}

        def draw(**other: int) -> float:
            own = [(at | other).get(variable) for variable in (*parameter.by, *parameter.also_by)]
            return parameter.guess * random.Random(f"{name}{own}").uniform(0.9, 1)

        if over := parameter.sums_over:
            return draw() / sum(draw(**{over: n}) for n in range(states if over == "to" else areas))
        return draw()

    def chance(row: Fate | Move, to: int, area: int) -> float:
        return row.probability.evaluate(NUMBERS, lambda n, a: rate(n, to, a), area, areas)

    total = 0.0
    for row in rows:
        ends = range(states if isinstance(row, Move) else 1)
        places = range(areas if row[1] == "recovered" else 1)
        chances = [chance(row, to, area) for to in ends for area in places]
        if not 0 <= min(chances) <= max(chances) <= 1:
            raise DeclarationError(f"{row.where} is no probability at the parameters' guesses.")
        total += sum(chances)
    if abs(total - 1) > 1e-9:
        raise DeclarationError(
            f"{which} add up to {total:.4g} near the parameters' guesses, and not to 1. Check "
            f"{'; '.join(row.where for row in rows)}."
        )
