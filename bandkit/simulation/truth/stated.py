"""True values as a scenario file states them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import UsageError, did_you_mean
from bandkit.histories.labels import PERIOD, POST
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.links import linked, unlinked
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.spec.distributions import Distribution
from bandkit.inference.spec.formulas import Formula
from bandkit.inference.spec.individual import MIXTURE
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.inference.spec.structure import Structure, resolve_structure
from bandkit.models import declared
from bandkit.simulation.truth.rules import RHO, Amount, Multiple, RandomYears, TruthRule
from bandkit.simulation.truth.slopes import StatedSlopes, with_unequal_birds
from bandkit.simulation.truth.values import Truth, stream

YearEffects = Literal["each", "once", "exact"]
_FEWEST_EXACT_YEARS = 3


@dataclass(frozen=True)
class StatedValues:
    spec: ModelSpec
    """The true model, with its fixed and shared parameters."""
    rules: tuple[TruthRule, ...]
    """Where several cover a cell, the last wins."""
    year_effects: YearEffects

    def source(self, layout: StudyLayout) -> "StatedTruth":
        return StatedTruth(self, layout)

    def structure(self, layout: StudyLayout) -> Structure:
        """The model with just the cells that the rules tell apart."""
        names = {rule.target.name for rule in self.rules}
        model = declared(
            str(self.spec.model), self.spec.recovery, "R" in names, layout.birds_with(PERIOD, POST)
        )
        # A stand-in: the rules decide which rates differ between hidden classes.
        mixed = [f"{model.survival} ~ {MIXTURE}"] * bool(self.spec.mixtures)
        plain = resolve_structure(model, layout, self.spec.updated(formula=mixed))
        model = plain.model
        aliases = {name: to for name, to in plain.aliases.items() if name not in names & {"c"}}
        variables = {p.name: list(p.by) for p in model.parameters if p.name not in aliases}
        rules = [rule for rule in self.rules if rule.target.name != RHO]
        for rule in sorted(rules, key=lambda rule: isinstance(rule.value, Multiple)):
            name = _known(rule.parameter, list(variables), rule, "parameter")
            parameter = model.parameter(name)
            allowed = [*layout.groups[0], "direct", "time", *parameter.by, *parameter.also_by]
            allowed += [MIXTURE] * (plain.mixtures > 1)
            allowed += [str(model.recapture)] * (
                name == model.capture and model.recapture in aliases
            )
            used = list(rule.target.variables)
            if MIXTURE in used and MIXTURE not in allowed:
                raise UsageError(f"[truth] {rule.key} needs hidden classes. Set mixtures = 2.")
            if isinstance(rule.value, Multiple):
                used += variables[_known(rule.value.of, list(variables), rule, "parameter")]
            elif isinstance(rule.value, tuple | RandomYears):
                used.append("time")
            variables[name] += [_known(variable, allowed, rule, "variable") for variable in used]
        order = dict.fromkeys(
            [*layout.groups[0], MIXTURE, "direct", "state", "to", "area", "secondary", "c", "time"]
        )
        formulas = {
            name: Formula((tuple(variable for variable in order if variable in used),))
            for name, used in variables.items()
        }
        return with_unequal_birds(replace(plain, formulas=formulas, aliases=aliases), rules, layout)


class _Series(NamedTuple):
    """The cells of one class that one rule sets, by year."""

    rule: TruthRule
    at: At
    cells: list[int]
    years: list[int]
    """Each cell's occasion, if it has one."""


class StatedTruth:
    def __init__(self, values: StatedValues, layout: StudyLayout) -> None:
        self._values = values
        self.transitions = Transitions(values.structure(layout), layout)
        self._series, unset = self._assign()
        self._rows = self._rows_adding_to_one(unset)
        self._pairs = self._correlated()
        self._slopes = StatedSlopes(values.rules, self.transitions)

    def draw(self, seed: int, replicate: int) -> Truth:
        transitions, redrawn = self.transitions, self._values.year_effects == "each"
        cells = np.array(
            [np.nan if cell.fixed is None else cell.fixed for cell in transitions.cells]
        )
        nominal: dict[Quantity, float] = {}

        def amount(value: Amount, name: str, at: At) -> float:
            if isinstance(value, Distribution):
                value = float(value.draw(stream(seed, name, at, replicate), 1)[0])
            if redrawn and ("." in name or name == RHO):
                nominal[Quantity(name, at)] = value
            return value

        def normals(series: _Series) -> Vector:
            rng = stream(seed, "years", series.rule.target.name, series.at, replicate * redrawn)
            return self._matched(rng.normal(size=len(transitions.layout.years)), series.years)

        for index, series in enumerate(self._series):
            name, value = series.rule.target.name, series.rule.value
            if isinstance(value, RandomYears):
                z = normals(series)
                if index in self._pairs:
                    partner, rho = self._pairs[index]
                    years = sorted(set(series.years) & set(partner.years))
                    z = self._mixed(z, normals(partner), amount(rho, RHO, series.at), years)
                    z = self._matched(z, series.years)
                mean = amount(
                    value.mean, f"{name}.{'first' if value.is_walk else 'mean'}", series.at
                )
                sd = amount(value.sd, f"{name}.sd.{value.term}".rstrip("."), series.at)
                if value.ar1 is not None:
                    amount(value.ar1, f"{name}.ar1", series.at)
                link, z = (
                    transitions.model.parameter(name).link,
                    _in_sequence(z, value, series.years),
                )
                cells[series.cells] = unlinked(link, linked(link, mean) + sd * z[series.years])
            elif isinstance(value, tuple):
                cells[series.cells] = self._yearly(series, value)
            elif isinstance(value, Multiple):
                cells[series.cells] = value.times * cells[self._sources(series, value)]
            else:
                cells[series.cells] = amount(value, name, series.at)
        self._fill_rows(cells)
        slopes, named = self._slopes.draw(seed, replicate)
        return Truth(np.append(cells, slopes), nominal, named)

    def _assign(self) -> tuple[list[_Series], list[Cell]]:
        rules = [rule for rule in self._values.rules if rule.target.name != RHO and not rule.term]
        years, used, unset = self.transitions.layout.years, set(), []
        found: dict[tuple[int, At], _Series] = {}
        for index, cell in enumerate(self.transitions.cells):
            labels = dict(cell.at)
            covering = [
                order
                for order, rule in enumerate(rules)
                if rule.target.name == cell.parameter and rule.target.covers(labels)
            ]
            used.update(covering)
            if cell.fixed is None and covering:
                at = tuple(pair for pair in cell.at if pair[0] != "time")
                series = found.setdefault(
                    (covering[-1], at), _Series(rules[covering[-1]], at, [], [])
                )
                series.cells.append(index)
                series.years.append(years.index(int(labels.get("time", years[0]))))
            elif cell.fixed is None:
                unset.append(cell)
        for order, rule in enumerate(rules):
            if order not in used:
                raise rule.matches_nothing()
        return sorted(found.values(), key=lambda s: isinstance(s.rule.value, Multiple)), unset

    def _rows_adding_to_one(self, unset: list[Cell]) -> list[list[int]]:
        """In a row of Psi, tau or pi, one cell may be left to take the rest."""
        siblings = self.transitions.lookup.siblings
        left_out = defaultdict(list)
        for cell in unset:
            left_out[siblings.get(cell)].append(cell)
            if cell not in siblings or len(left_out[siblings[cell]]) > 1:
                label = Quantity(cell.parameter, cell.at).label
                raise UsageError(f'[truth] gives no value for {label}. Add "{label}" = NUMBER.')
        index = self.transitions.index
        rows = dict.fromkeys(siblings[cell] for cell in index if cell in siblings)
        return [[index[cell] for cell in row] for row in rows]

    def _fill_rows(self, cells: Vector) -> None:
        for row in self._rows:
            rest = 1 - np.nansum(cells[row])
            if rest < -1e-9 or (rest > 1e-9 and not np.isnan(cells[row]).any()):
                cell = self.transitions.cells[row[0]]
                raise UsageError(
                    f"[truth] {Quantity(cell.parameter, cell.at).label} and the rest of its row "
                    f"add up to {1 - rest:.6g}, not 1. Leave one cell out, and it takes the rest."
                )
            cells[row] = np.nan_to_num(cells[row], nan=max(rest, 0))

    def _correlated(self) -> dict[int, tuple[_Series, Amount]]:
        """For a survival series, the recovery series of its class and their correlation."""
        model, pairs = self.transitions.model, {}
        random: dict[str, dict[At, int]] = defaultdict(dict)
        for index, series in enumerate(self._series):
            if isinstance(series.rule.value, RandomYears):
                if not series.rule.value.term:
                    random[series.rule.target.name][series.at] = index
                if self._values.year_effects == "exact" and len(series.years) < _FEWEST_EXACT_YEARS:
                    raise UsageError(
                        f"[truth] {series.rule.key} has under {_FEWEST_EXACT_YEARS} years, too few "
                        'for year_effects = "exact". Use "once".'
                    )
        for rule in self._values.rules:
            if rule.target.name == RHO and isinstance(rule.value, float | Distribution):
                survival, recovery = (
                    random[model.survival],
                    random["".join(model.with_role("recovery")[:1])],
                )
                covered = [at for at in survival if rule.target.covers(dict(at))]
                if not covered or not set(covered) <= set(recovery):
                    raise UsageError(
                        f"[truth] {rule.key} needs survival and recovery of the same classes, "
                        "each as { mean = NUMBER, sd = NUMBER }."
                    )
                for at in covered:
                    pairs[survival[at]] = (self._series[recovery[at]], rule.value)
        return pairs

    def _matched(self, z: Vector, years: list[int]) -> Vector:
        """With exact year effects, a sample mean of 0 and SD of 1 over `years`."""
        if self._values.year_effects != "exact" or len(years) < _FEWEST_EXACT_YEARS:
            return z
        return (z - z[years].mean()) / z[years].std(ddof=1)

    def _mixed(self, own: Vector, partner: Vector, rho: float, years: list[int]) -> Vector:
        if self._values.year_effects == "exact" and len(years) >= _FEWEST_EXACT_YEARS:
            partner = self._matched(partner, years)
            overlap = own[years] @ partner[years] / (len(years) - 1)
            own = self._matched(own - overlap * partner, years)
        return rho * partner + np.sqrt(1 - rho**2) * own

    def _yearly(self, series: _Series, values: tuple[float, ...]) -> Vector:
        """A list has a value for each year of the study, or for each year with a cell."""
        years, name = self.transitions.layout.years, series.rule.target.name
        own = sorted(
            {
                years.index(int(dict(cell.at)["time"]))
                for cell in self.transitions.cells
                if cell.parameter == name
                and cell.fixed is None
                and series.rule.target.covers(dict(cell.at))
            }
        )
        if len(values) == len(years):
            return np.array(values)[series.years]
        if len(values) == len(own):
            return np.array(values)[np.searchsorted(own, series.years)]
        raise UsageError(
            f"[truth] {series.rule.key} has {len(values)} values. Give {len(own)}, for "
            f"{years[own[0]]}-{years[own[-1]]}, or one number for all years."
        )

    def _sources(self, series: _Series, multiple: Multiple) -> list[int]:
        transitions = self.transitions
        variables = transitions.structure.formulas[multiple.of].variables
        stated = {
            transitions.cells[index]: index
            for own in self._series
            if not isinstance(own.rule.value, Multiple)
            for index in own.cells
        }
        wanted = [
            Cell(multiple.of, tuple(p for p in transitions.cells[index].at if p[0] in variables))
            for index in series.cells
        ]
        for cell in wanted:
            if cell not in stated:
                raise UsageError(
                    f"[truth] {series.rule.key} needs {Quantity(multiple.of, cell.at).label}, "
                    "which has no value of its own. Give one of them a number."
                )
        return [stated[cell] for cell in wanted]


def _in_sequence(z: Vector, kind: RandomYears, years: list[int]) -> Vector:
    """Independent years, a walk or an AR(1), from a standard normal for each year."""
    if kind.is_walk:
        return z.cumsum() - z[: min(years) + 1].sum()
    z, rho = z.copy(), kind.ar1 or 0.0
    for year in range(1, len(z)):
        z[year] = rho * z[year - 1] + np.sqrt(1 - rho**2) * z[year]
    return z


def _known(name: str, known: list[str], rule: TruthRule, kind: str) -> str:
    if name not in known:
        raise UsageError(
            f"[truth] {rule.key}: there is no {kind} '{name}' to set here, only "
            f"{', '.join(known)}.{did_you_mean(name, known)}"
        )
    return name
