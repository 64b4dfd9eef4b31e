"""What a fit reports, as a function of its coefficients."""

from typing import NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.hmm.cells import At, Cell, Unknown
from bandkit.inference.hmm.rates import NodeValues
from bandkit.inference.kernel.circuit import ZERO
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.spec.constraints import Value


class Quantity(NamedTuple):
    parameter: str
    at: At
    fixed: bool = False
    years: tuple[int, ...] = ()
    """For a cell that follows a covariate or a trend: the years in which it applies."""

    @property
    def where(self) -> str:
        return ",".join(f"{name}={value}" for name, value in self.at)

    @property
    def label(self) -> str:
        """Such as `S[age=young,time=1999]`."""
        return f"{self.parameter}[{self.where}]" if self.at else self.parameter


class Quantities:
    """The probabilities: cells, then p*, then the means of parameters with random effects."""

    def __init__(self, design: DesignMatrix) -> None:
        self._design, transitions = design, design.transitions
        cells = self._cells()
        self._cell_indices = list(cells.values())
        p_star = {
            at: node for at, node in transitions.p_star.items() if node != ZERO and _is_known(at)
        }
        self._p_star = NodeValues(transitions, list(p_star.values())) if p_star else None
        means = self._means()
        self._mean_indices = list(means.values())
        derived = [
            Quantity(
                "p_star",
                at,
                all(cell.fixed is not None for cell in transitions.circuit.cells_under([node])),
                self._years(at, transitions.p_star_years[at]),
            )
            for at, node in p_star.items()
        ]
        self.rows = [*cells, *derived, *means]

    def __call__(self, coefficients: Vector) -> Vector:
        """(..., rows) from (..., coefficients)."""
        cells = self._design.cell_values(coefficients)
        parts = [cells[..., self._cell_indices]]
        if self._p_star:
            parts.append(self._p_star(cells))
        if self._mean_indices:
            typical = self._design.cell_values(coefficients, typical=True)
            parts.append(typical[..., self._mean_indices])
        return np.concatenate(parts, axis=-1)

    def _years(self, at: At, years: set[int]) -> tuple[int, ...]:
        covariates, variables = self._design.transitions.structure.covariates, dict(at)
        follows = any(name == "trend" or name in covariates for name in variables)
        return tuple(sorted(years)) if follows and "time" not in variables else ()

    def _cells(self) -> dict[Quantity, int]:
        transitions = self._design.transitions
        structure = transitions.structure
        values_at: dict[Cell, set[float | None]] = {}
        for cell in transitions.cells:
            values_at.setdefault(cell._replace(fixed=None), set()).add(cell.fixed)
        rows = {}
        for parameter in transitions.model.parameters:
            owner = structure.aliases.get(parameter.name, parameter.name)
            if parameter.defaults_to and parameter.name in structure.aliases:
                continue
            for cell in sorted(
                (c for c in transitions.cells if c.parameter == owner), key=transitions.rank
            ):
                # A fix of some years of a constant parameter has no row of its own.
                if cell.fixed is not None and len(values_at[cell._replace(fixed=None)]) > 1:
                    continue
                if _is_known(cell.at):
                    at = tuple(self._renamed(parameter.sums_over, *pair) for pair in cell.at)
                    years = self._years(at, transitions.lookup.years[cell])
                    rows[Quantity(parameter.name, at, cell.fixed is not None, years)] = (
                        transitions.index[cell]
                    )
        return rows

    def _renamed(self, sums_over: str | None, variable: str, value: Value) -> tuple[str, Value]:
        """With tau=Psi, tau names Psi's destination as an area."""
        if sums_over != "area" or variable != "to":
            return variable, value
        layout, lookup = self._design.transitions.layout, self._design.transitions.lookup
        return "area", layout.areas[lookup.area_states.index(layout.states.index(str(value)))]

    def _means(self) -> dict[Quantity, int]:
        transitions = self._design.transitions
        rows: dict[Quantity, int] = {}
        for index, cell in enumerate(transitions.cells):
            if cell.fixed is None and transitions.structure.formulas[cell.parameter].random:
                at = self._design.class_of(cell)
                rows.setdefault(Quantity(f"{cell.parameter}.mean", at), index)
        return rows


def _is_known(at: At) -> bool:
    """False for a fixed cell in a year that lacks its covariate, and so has no label."""
    return not any(isinstance(value, Unknown) for _, value in at)


def variance_components(design: DesignMatrix) -> list[Quantity]:
    """The SDs of random effects, then their correlations."""
    sds = [Quantity(sd.name, sd.at) for sd in design.effect_sds]
    return sds + [Quantity("rho", pair.at) for pair in design.correlations]
