"""What a fit reports, as a function of its coefficients."""

from typing import NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At, Unknown
from bandkit.inference.hmm.rates import NodeValues
from bandkit.inference.kernel.circuit import ZERO, Node
from bandkit.inference.predictors.coefficients import Coefficients
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.spec.constraints import Value
from bandkit.inference.spec.distributions import DOMAIN_OF_LINK, POSITIVE, REAL


class Quantity(NamedTuple):
    parameter: str
    at: At
    fixed: bool = False
    years: tuple[int, ...] = ()
    """For a cell that follows a covariate or a trend: the years in which it applies."""
    forecast: bool = False

    @property
    def where(self) -> str:
        return ",".join(f"{name}={value}" for name, value in self.at)

    @property
    def label(self) -> str:
        """Such as `S[age=young,time=1999]`."""
        return f"{self.parameter}[{self.where}]" if self.at else self.parameter


class Quantities:
    """Cells; p*, derived rates and forecasts; means; SDs among birds; filled gaps."""

    def __init__(self, design: DesignMatrix) -> None:
        self._design, transitions = design, design.transitions
        cells, nodes = self._cells(), self._nodes()
        self._cell_indices = list(cells.values())
        self._node_values = NodeValues(transitions, list(nodes.values())) if nodes else None
        terms = [term for own in transitions.structure.formulas.values() for term in own.random]
        labels = [v for v in transitions.layout.groups[0] if any(t.across == (v,) for t in terms)]
        means = {label: self._means(label) for label in [None] * bool(terms) + labels}
        self._mean_indices = [(design.averaged(key), [*own.values()]) for key, own in means.items()]
        self._gaps = np.array([gap[2:] for gap in design.gaps.values()]).reshape(-1, 2).T
        self.rows = [*cells, *nodes, *(row for own in means.values() for row in own)]
        rates = (transitions.model.rates.get(row.parameter.partition(".")[0]) for row in self.rows)
        domains = [DOMAIN_OF_LINK[rate.link if rate else "logit"] for rate in rates]
        self._sds = design.bird_sds
        self.rows += [Quantity(design.fixed[n].name, design.fixed[n].at) for n in self._sds]
        domains += [POSITIVE] * len(self._sds)
        self.rows += [Quantity(gap.covariate, gap.at) for gap in design.gaps.values()]
        self.bounds = np.array(domains + [REAL] * len(design.gaps), dtype=float).T
        """The lowest, and the highest, possible value of each row."""

    def __call__(self, coefficients: Vector) -> Vector:
        """(..., rows) from (..., coefficients)."""
        cells = self._design.cell_values(coefficients)
        parts = [cells[..., self._cell_indices]]
        if self._node_values:
            parts.append(self._node_values(cells))
        for rows, indices in self._mean_indices:
            parts.append(self._design.cell_values(coefficients, rows)[..., indices])
        parts.append(np.exp(coefficients[..., self._sds]))
        if self._gaps.size:
            parts.append(self._gaps[0] + self._gaps[1] * coefficients[..., -len(self._gaps[0]) :])
        return np.concatenate(parts, axis=-1)

    def _years(self, at: At, years: set[int]) -> tuple[int, ...]:
        variables = dict(at)
        follows = any(map(self._design.transitions.structure.is_yearly, variables))
        return tuple(sorted(years)) if follows and "time" not in variables else ()

    def _nodes(self) -> dict[Quantity, Node]:
        transitions, rows = self._design.transitions, {}

        def is_fixed(node: Node) -> bool:
            return all(cell.fixed is not None for cell in transitions.circuit.cells_of(node))

        for at, node in transitions.p_star.items():
            if node != ZERO and (_is_known(at) or not is_fixed(node)):
                years = self._years(at, transitions.p_star_years[at])
                rows[Quantity("p_star", at, is_fixed(node), years)] = node
        ranked = sorted(
            transitions.rate_rows, key=lambda r: (r.forecast, transitions.rank(Cell(*r[:2])))
        )
        for row in ranked:
            node = transitions.rate_rows[row]
            rows[Quantity(row.name, row.at, is_fixed(node), (), row.forecast)] = node
        return rows

    def _cells(self) -> dict[Quantity, int]:
        transitions = self._design.transitions
        structure = transitions.structure
        values_at: dict[Cell, set[float | None]] = {}
        cells = [cell for cell in transitions.cells if cell not in transitions.ahead]
        for cell in cells:
            values_at.setdefault(cell._replace(fixed=None), set()).add(cell.fixed)
        rows = {}
        for parameter in transitions.model.parameters:
            owner = structure.aliases.get(parameter.name, parameter.name)
            if parameter.defaults_to and parameter.name in structure.aliases:
                continue
            for cell in sorted((c for c in cells if c.parameter == owner), key=transitions.rank):
                # A fix of some years of a constant parameter has no row of its own.
                if cell.fixed is not None and len(values_at[cell._replace(fixed=None)]) > 1:
                    continue
                if cell.fixed is None or _is_known(cell.at):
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

    def _means(self, label: str | None) -> dict[Quantity, int]:
        """With a label, those of each of its levels. A walk has a first year, and no mean."""
        transitions = self._design.transitions
        rows: dict[Quantity, int] = {}
        for index, cell in enumerate(transitions.cells):
            if cell.fixed is None and cell not in transitions.ahead:
                terms = transitions.structure.formulas[cell.parameter].random
                if any(label is None or term.across == (label,) for term in terms):
                    kind = "first" if any(term.kind == "rw" for term in terms) else "mean"
                    name = ".".join(filter(None, (cell.parameter, kind, label)))
                    rows.setdefault(Quantity(name, self._design.class_of(cell, label)), index)
        return rows


def _is_known(at: At) -> bool:
    """False for a fixed cell in a year that lacks its covariate, and so has no label."""
    return not any(isinstance(value, Unknown) for _, value in at)


def variance_components(design: Coefficients) -> list[Quantity]:
    """The SDs of random effects, then their correlations."""
    sds = [Quantity(sd.name, sd.at) for sd in design.effect_sds]
    return sds + [Quantity(own.name, own.at) for own in design.correlations]
