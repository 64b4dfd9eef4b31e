"""Rates as arrays with dimensions such as age and time, where a fit has a list of cells."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from bandkit.arrays import Indices
from bandkit.histories.labels import BAND, REWARD
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At, BirdClass, Subscripts
from bandkit.inference.hmm.derived import rate_labels
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.spec.ages import AGE_CLASSES
from bandkit.inference.spec.constraints import Value
from bandkit.inference.spec.formulas import Formula

Use = tuple[BirdClass, int, Subscripts]


class RateGrids:
    """An array for each parameter and derived rate, over coordinates that they share.

    Arrays of indices hold -1 where the model has no value, as for survival after the last season.
    """

    def __init__(self, transitions: Transitions) -> None:
        self._transitions, structure = transitions, transitions.structure
        names = [name for name in structure.model.rates if name not in structure.aliases]
        self._variables = {name: self._variables_of(name) for name in names}
        self._uses = {name: uses for name in names if (uses := dict(self._entries(name)))}
        self.dims = {
            name: tuple(dimension(name, *pair) for pair in next(iter(uses)))
            for name, uses in self._uses.items()
        }
        levels: dict[str, set[tuple[str, Value]]] = {
            "time": {("time", y) for y in transitions.layout.years}
        }
        for name, uses in self._uses.items():
            for pair in (pair for at in uses for pair in at):
                levels.setdefault(dimension(name, *pair), set()).add(pair)

        def rank(pair: tuple[str, Value]) -> tuple:
            return transitions.rank(Cell(structure.model.survival, (pair,)))

        self.coords = {dim: [v for _, v in sorted(own, key=rank)] for dim, own in levels.items()}

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims[name])

    def position(self, name: str, at: At) -> int:
        """In the rate's flattened array."""
        labels, position = dict(at), 0
        for variable, dim in zip(self._variables[name], self.dims[name], strict=True):
            position = position * len(self.coords[dim]) + self.coords[dim].index(labels[variable])
        return position

    def cells(self, name: str) -> dict[int, Cell]:
        """A parameter's cell at each position that has one."""
        lookup = self._transitions.lookup
        return {
            self.position(name, at): lookup.cell(name, *use) for at, use in self._uses[name].items()
        }

    def parts(self, name: str, parameter: str) -> Indices:
        """For each entry of a derived rate, the position in one of its parameters that it reads."""
        array = np.full(self.shape(name), -1)
        for at, use in self._uses[name].items():
            own = self._transitions.classes.at(parameter, self._variables[parameter], *use)
            array.flat[self.position(name, at)] = self.position(parameter, own)
        return array

    def opened(self) -> Transitions:
        """The model with a cell for each entry, where years with one covariate value shared one."""
        structure = self._transitions.structure
        formulas = {}
        for name, formula in structure.formulas.items():
            slopes = (tuple(filter(structure.is_individual, term)) for term in formula.fixed)
            bird = formula.bird and replace(formula.bird, within=())
            formulas[name] = Formula((self._variables[name], *filter(None, slopes)), (), bird)
        return Transitions(
            replace(structure, formulas=formulas, forecast=0), self._transitions.layout
        )

    def _variables_of(self, name: str) -> tuple[str, ...]:
        structure, age_label = self._transitions.structure, self._transitions.classes.age_label
        rate = structure.model.parameter(name)
        labels = [*rate_labels(structure, [name]), *rate.by * bool(rate.sums_over)]
        labels = [label for label in labels if label not in structure.covariates]
        if "age" in labels and age_label([name], 0) != age_label([name], 1):
            labels = [label for label in labels if label != "young"]
        return tuple(sorted(dict.fromkeys(labels), key="time".__eq__))

    def _entries(self, name: str) -> Iterator[tuple[At, Use]]:
        """Where two birds have the same labels the later counts: a pre-season one."""
        transitions, structure = self._transitions, self._transitions.structure
        model, lookup, labels = structure.model, transitions.lookup, self._variables[name]
        rate, parts = model.parameter(name), structure.parameters_in([name])
        aliases = [
            own for own, to in structure.aliases.items() if to in parts and not rate.sums_over
        ]
        met = [(bird, place) for own in (*parts, *aliases) for bird, _, place in lookup.uses(own)]
        if BAND not in labels and {*parts} & {*model.with_role("reporting")}:
            groups = transitions.layout.groups
            met = [use for use in met if groups[use[0].group].get(BAND) != REWARD] or met
        met = sorted(dict.fromkeys(met), key=lambda use: use[0].in_winter is None)
        end = (
            len(transitions.layout.years)
            + structure.forecast
            - rate.years_on * (not structure.forecast)
        )
        looks_ahead = any(
            model.parameter(own).years_on > rate.years_on and "time" in self._variables[own]
            for own in parts
        )
        for (bird, place), occasion in product(met, range(-rate.years_on, end)):
            cells = (lookup.cell(own, bird, occasion, place) for own in parts)
            is_past_end = occasion + 1 == end and not structure.forecast and looks_ahead
            if not is_past_end and all(
                c in transitions.index or c.fixed is not None for c in cells
            ):
                use = bird, occasion, place
                yield transitions.classes.at(name, labels, *use), use


def dimension(name: str, variable: str, value: Value) -> str:
    """A rate with age bins of its own has its own dimension of age, such as `age_r`."""
    is_binned = variable == "age" and value not in AGE_CLASSES
    return f"age_{name.partition('.')[0]}" if is_binned else variable
