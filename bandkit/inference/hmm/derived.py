"""The rows that a fit reports beside its cells: derived rates, and seasons still to come."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

from bandkit.errors import UsageError
from bandkit.histories.labels import BAND, REWARD
from bandkit.inference.hmm.cells import Cell, CellLookup
from bandkit.inference.hmm.classes import At, BirdClass, Subscripts
from bandkit.inference.kernel.circuit import ONE, Node
from bandkit.inference.spec.structure import Structure
from bandkit.models.declaration import STEADY_ROLES
from bandkit.models.probability import Probability

Use = tuple[BirdClass, int]
"""A class of bird in the interval after an occasion."""
OVERALL = "S_overall"


class RateRow(NamedTuple):
    name: str
    at: At
    forecast: bool = False


def rate_node(
    lookup: CellLookup, name: str, bird: BirdClass, occasion: int
) -> tuple[Node, list[Cell]]:
    """A parameter without subscripts or a derived rate, and the free cells that it is made of."""
    chance = lookup.structure.model.definitions.get(name) or Probability(name)
    cells = {own: lookup.cell(own, bird, occasion, Subscripts()) for own in chance.parameters}
    node = chance.evaluate(lookup.circuit, lambda own, _: lookup.leaf(cells[own]), 0, 1)
    return node, [cell for cell in lookup.circuit.cells_of(node) if cell.fixed is None]


def rate_labels(structure: Structure, names: Iterable[str]) -> tuple[str, ...]:
    """The variables by which any of these rates differs, with `time` for all yearly ones."""
    used: list[str] = []
    for part in structure.parameters_in(names):
        used += structure.formulas[part].variables
        fixes = (fix for fix in structure.fixes_of(part) if fix.precedence <= 0)
        used += [variable for fix in fixes for variable in fix.target.variables]
    labels = [name for name in structure.with_labels(used) if not structure.is_yearly(name)]
    return (*labels, *["time"] * any(map(structure.is_yearly, used)))


def derived_rows(
    lookup: CellLookup, uses: Collection[Use], observed: set[Cell]
) -> dict[RateRow, Node]:
    rows: dict[RateRow, Node] = {}
    for name in lookup.structure.model.definitions:
        labels = rate_labels(lookup.structure, [name])
        for bird, occasion in typical_first(lookup, name, uses):
            row = RateRow(name, lookup.classes.at(name, labels, bird, occasion, Subscripts()))
            if row not in rows:
                node, cells = rate_node(lookup, name, bird, occasion)
                if observed.issuperset(cells):
                    rows[row] = node
    return rows


def overall_survival(
    lookup: CellLookup, cohorts: Mapping[tuple[int, int], BirdClass]
) -> dict[RateRow, Node]:
    """Through every interval, for the classes of bird that are watched from the first."""
    name, rows = lookup.structure.model.survival, dict[RateRow, Node]()
    labels = [label for label in rate_labels(lookup.structure, [name]) if label != "time"]
    marked = (bird for (_, occasion), bird in cohorts.items() if not occasion)
    for bird in [own for one in marked for own in lookup.classes.in_each_mixture(one)]:
        row, node = RateRow(OVERALL, lookup.classes.at(name, labels, bird, 0, Subscripts())), ONE
        for occasion in range(len(lookup.layout.years)):
            node = lookup.circuit.times(node, lookup.node(name, bird, occasion, Subscripts()))
            bird = lookup.classes.a_year_on(bird)
        rows.setdefault(row, node)
    return rows


def forecast_rows(
    lookup: CellLookup, uses: Collection[Use], observed: set[Cell]
) -> dict[RateRow, Node]:
    """From the first year that the data say nothing of, to `--forecast` seasons past the last."""
    structure, model = lookup.structure, lookup.structure.model
    if not structure.forecast:
        return {}
    last, barred = len(lookup.layout.years) - 1, beyond_forecast(structure)
    rows: dict[RateRow, Node] = {}
    for name, rate in model.rates.items():
        parts = structure.parameters_in([name])
        labels = rate_labels(structure, [name])
        is_steady = rate.role in STEADY_ROLES and "time" not in labels
        if (
            is_steady
            or rate.role == "mixture"
            or name in structure.aliases
            or not barred.keys().isdisjoint(parts)
        ):
            continue
        met = [(bird, Subscripts()) for bird, _ in typical_first(lookup, name, uses)]
        if name not in model.definitions:
            asked = [
                name,
                *[model.recapture] * bool(structure.recapture_indicator and name == model.capture),
            ]
            met = [(bird, place) for own in asked for bird, _, place in lookup.uses(str(own))]
        for (bird, place), occasion in product(
            dict.fromkeys(met), range(last, last + structure.forecast + 1)
        ):
            if name in model.definitions:
                node, cells = rate_node(lookup, name, bird, occasion)
                at = lookup.classes.at(name, labels, bird, occasion, place)
            else:
                cell = lookup.cell(name, bird, occasion, place)
                node, cells, at = lookup.leaf(cell), [cell] * (cell.fixed is None), cell.at
            at = tuple(
                (dict(at) | dict(lookup.classes.at(name, ["time"], bird, occasion, place))).items()
            )
            is_unknown = occasion > last or (
                rate.role in _AFTER_SEASON and not observed.issuperset(cells)
            )
            if is_unknown and all(_is_given(structure, cell) for cell in cells):
                rows.setdefault(RateRow(name, at, forecast=True), node)
    if not any(model.parameter(row.name).role not in STEADY_ROLES for row in rows):
        why = "; ".join(f"{name} {reason}" for name, reason in barred.items())
        raise UsageError(f"--forecast has nothing to go on: {why}. Use --time random, or rw(time).")
    return rows


_AFTER_SEASON = ("survival", "movement")
"""Rates of the last interval that no later occasion shows."""


def beyond_forecast(structure: Structure) -> dict[str, str]:
    """The parameters whose formulas say nothing of a further year, each with the reason."""
    found = {}
    for name, formula in structure.formulas.items():
        splines = [call for call in formula.calls if call.basis == "bs"]
        if "cohort" in formula.variables:
            found[name] = "goes by cohort"
        elif any("time" in term for term in formula.fixed):
            if not structure.auxiliary.estimates_of(name):
                found[name] = "has a free value for each year"
        elif any("time" in term.within for term in formula.random):
            found[name] = "has an SD for each year"
        elif any(v in ("time", "trend") for call in splines for v in call.variables):
            found[name] = "follows a spline, which ends with the data"
    return found


def _is_given(structure: Structure, cell: Cell) -> bool:
    """False for a year that the parameter's table lacks."""
    outside = structure.auxiliary.estimates_of(cell.parameter)
    return not outside or None in outside or dict(cell.at)["time"] in outside


def typical_first(lookup: CellLookup, name: str, uses: Collection[Use]) -> Iterator[Use]:
    """A rate that holds reporting is that of standard bands. Pre-season birds label it first."""
    is_reported = {*lookup.structure.model.with_role("reporting")} & {
        *lookup.structure.parameters_in([name])
    }
    for bird, occasion in sorted(uses, key=lambda use: use[0].in_winter is not None):
        if not (is_reported and lookup.layout.groups[bird.group].get(BAND) == REWARD):
            yield bird, occasion
