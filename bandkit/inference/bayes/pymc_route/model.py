"""A problem as a PyMC model: priors, then each rate as an array, then the birds."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.bayes.pymc_route.likelihood import BandLikelihood
from bandkit.inference.bayes.pymc_route.variables import Block, Variables, gathered
from bandkit.inference.kernel import program
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.grids import Grid, RateGrids
from bandkit.inference.predictors.priors import Priors
from bandkit.models.probability import NUMBERS, Probability

_INVERSE = {"logit": pt.sigmoid, "log": pt.exp, "identity": pt.as_tensor_variable}


class BuiltModel(NamedTuple):
    model: Any
    variables: Variables


def build_model(likelihood: Likelihood, priors: Priors, posterior: Posterior) -> BuiltModel:
    """The birds read the named rates, so that `pm.do` on a rate reaches them."""
    design, declared = likelihood.design, likelihood.transitions.model
    grids = RateGrids(likelihood.transitions)
    bands = BandLikelihood(likelihood, grids)
    known = np.array([np.nan if cell.fixed is None else cell.fixed for cell in grids.cells])
    constants = Block("", pt.as_tensor_variable(np.append(known, np.nan)), [*range(len(known)), -1])
    cells: dict[str, list[Block]] = {}
    with pm.Model(coords=grids.coords) as model:
        variables = Variables(design, priors, posterior.effect_pilot)
        for name, grid in grids.grids.items():
            if name in declared.definitions:
                value = _derived(declared.definitions[name], grid, cells)
                pm.Deterministic(name, value, dims=grid.dims or None)
                continue
            free, places = (
                map(list, zip(*grids.place_of_each(name).items(), strict=True))
                if name in bands.dims
                else ([], [])
            )
            own = [Block(name, _cell_values(design, variables, name, free), free)] if free else []
            value = gathered([constants, *own], grid.cells[name])
            rate = pm.Deterministic(name, value, dims=grid.dims or None)
            cells[name] = [
                constants,
                *(block._replace(tensor=rate.ravel()[places]) for block in own),
            ]
        pm.Potential("bands", bands(**{name: model[name] for name in bands.dims}))
    return BuiltModel(model, variables)


def _derived(definition: Probability, grid: Grid, cells: dict[str, list[Block]]) -> Any:
    """Entries that have no value are kept out of the arithmetic, and so out of its gradient."""
    has_value = next(iter(grid.cells.values())) >= 0
    parts = {
        name: gathered(cells[name], np.where(has_value, own, own.max()))
        for name, own in grid.cells.items()
    }
    return pt.where(
        has_value, definition.evaluate(NUMBERS, lambda name, _: parts[name], 0, 1), np.nan
    )


def _cell_values(design: DesignMatrix, variables: Variables, name: str, cells: list[int]) -> Any:
    """The kernel's `_cells`, for one parameter's free cells."""
    parts: Any = design.parts
    start, row_of = parts[program.CELL_START], {cell: row for row, cell in enumerate(cells)}
    entries = [
        (row, n) for row, cell in enumerate(cells) for n in range(start[cell], start[cell + 1])
    ]
    rows, places = np.array(entries).T
    columns, weights = (
        np.array(parts[own])[places] for own in (program.CELL_COLUMN, program.CELL_VALUE)
    )
    offset = parts[program.CELL_OFFSET][cells] if design.offset else np.zeros(len(cells))
    predictor = pt.inc_subtensor(
        pt.as_tensor_variable(offset)[rows], weights * gathered(variables.coefficients, columns)
    )
    pairs = zip(parts[program.PRODUCTS], parts[program.PRODUCT_VALUE], strict=True)
    if products := [
        (row_of[cell], *both, weight) for (cell, *both), weight in pairs if cell in row_of
    ]:
        rows, slopes, gaps, weights = map(np.array, zip(*products, strict=True))
        both = gathered(variables.coefficients, slopes) * gathered(variables.coefficients, gaps)
        predictor = pt.inc_subtensor(predictor[rows], weights * both)
    parameter = design.transitions.model.parameter(name)
    if not parameter.sums_over:
        return _INVERSE[parameter.link](predictor)
    row_start, members = parts[program.ROW_START], parts[program.ROW_CELLS]
    softmax = {
        cell: n
        for n in range(len(row_start) - 1)
        for cell in members[row_start[n] : row_start[n + 1]]
    }
    own, odds = np.array([softmax[cell] for cell in cells]), pt.exp(predictor)
    totals = pt.inc_subtensor(pt.zeros(len(row_start) - 1)[own], odds)
    return odds / totals[own] * np.array(parts[program.ROW_MASS])[own]
