"""Each rate against each individual covariate, with its interval."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.fit import Curve
from bandkit.inference.estimates import Estimate, from_draws, from_maximum
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.hmm.birds import BirdTapes
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.features import Values
from bandkit.inference.kernel.circuit import Node
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.spec.distributions import DOMAIN_OF_LINK

_POINTS, _MOST_DRAWS, _MOST_CLASSES = 25, 1000, 48


def curves(fit: Fit) -> Iterator[Curve]:
    transitions = fit.problem.transitions
    structure, summaries = transitions.structure, transitions.features.summaries
    squares = _squares(transitions.features.of_birds(fit.problem.histories))
    for name, rate in transitions.model.rates.items():
        formulas = [structure.formulas[part] for part in structure.parameters_in([name])]
        used = [own for own in summaries if any(own in formula.variables for formula in formulas)]
        used = [own for own in used if squares.get(own) not in used]
        nodes = _typical_rows(fit, name) if used and name not in structure.aliases else {}
        for covariate in used if nodes else ():
            values = np.linspace(*summaries[covariate][2:], _POINTS)
            moving = {own: values**2 for own, root in squares.items() if root == covariate}
            rows = _along(
                fit, moving | {covariate: values}, [*nodes.values()], DOMAIN_OF_LINK[rate.link]
            )
            for index, at in enumerate(nodes):
                own = rows[index :: len(nodes)]
                yield {
                    "parameter": name,
                    "covariate": covariate,
                    "at": dict(at),
                    "values": values.tolist(),
                    "estimate": [row.estimate for row in own],
                    "lower": [row.lower for row in own],
                    "upper": [row.upper for row in own],
                    "squares": [n for n in moving if any(n in f.variables for f in formulas)],
                }


def _squares(values: Values) -> dict[str, str]:
    """Each column that is another's square, as MARK's users write a quadratic. It moves with it."""
    return {
        name: root
        for (name, own), (root, other) in permutations(values.items(), 2)
        if np.allclose(own, other**2, 1e-3, 0.02 * np.nanstd(own), equal_nan=True)
        and not np.allclose(own, other, equal_nan=True)
    }


def _typical_rows(fit: Fit, name: str) -> dict[At, Node]:
    """For each class, the year whose estimate is the median one."""
    transitions = fit.problem.transitions
    nodes = {cell[:2]: cell for cell in transitions.cells if cell.fixed is None}
    derived = {row[:2]: node for row, node in transitions.rate_rows.items() if not row.forecast}
    classes = defaultdict(list)
    for row in fit.estimates:
        quantity = row.quantity
        if quantity.parameter == name and not (quantity.fixed or quantity.forecast or row.doubt):
            steady = (pair for pair in quantity.at if not transitions.structure.is_yearly(pair[0]))
            classes[tuple(steady)].append(row)
    found = {}
    for rows in list(classes.values())[:_MOST_CLASSES]:
        key = sorted(rows, key=lambda row: row.estimate)[len(rows) // 2].quantity[:2]
        found[key[1]] = derived[key] if key in derived else transitions.lookup.leaf(nodes[key])
    return found


def _along(
    fit: Fit, moving: Values, nodes: list[Node], bounds: tuple[float, float]
) -> list[Estimate]:
    """By value, then node. Other covariates are at their means, and a bird's effect at 0."""
    transitions, size = fit.problem.transitions, _POINTS
    means = {n: np.full((size, 1), own.mean) for n, own in transitions.features.summaries.items()}
    effects = np.zeros((size, len(transitions.varied)))
    birds = BirdTapes(
        transitions,
        transitions.circuit,
        means | {name: own[:, None] for name, own in moving.items()},
        effects,
    )

    def rates(points: Vector) -> Vector:
        cells = fit.problem.design.cell_values(points)
        found = birds.all_values(cells, np.array([nodes]), np.zeros(size, int), np.arange(size))
        return found.reshape(len(points), -1)

    names, sound = [Quantity("", ())] * (size * len(nodes)), [None] * (size * len(nodes))
    if fit.sample:
        draws = np.concatenate(fit.sample.draws.coefficients)
        return from_draws(names, rates(draws[:: -(-len(draws) // _MOST_DRAWS)])[None], sound)
    return from_maximum(names, rates(fit.point[None])[0], fit.standard_errors(rates), sound, bounds)
