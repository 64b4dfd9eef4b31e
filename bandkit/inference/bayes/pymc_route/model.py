"""A problem as a PyMC model: priors, then each rate as an array, then the birds."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bandkit.errors import UsageError
from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.bayes.pymc_route.likelihood import BandLikelihood
from bandkit.inference.bayes.pymc_route.variables import Variables, gathered
from bandkit.inference.hmm.transitions import Slope
from bandkit.inference.kernel import program
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.grids import RateGrids
from bandkit.inference.predictors.priors import Priors
from bandkit.models.probability import NUMBERS, Probability

_INVERSE = {"logit": pt.sigmoid, "log": pt.exp, "identity": pt.as_tensor_variable}


class BuiltModel(NamedTuple):
    model: Any
    variables: Variables


def build_model(likelihood: Likelihood, priors: Priors, posterior: Posterior) -> BuiltModel:
    """The birds read each entry of the named parameters, so that `pm.do` on one reaches them."""
    design, definitions = likelihood.design, likelihood.transitions.model.definitions
    grids = RateGrids(likelihood.transitions)
    bands = BandLikelihood(grids, likelihood.histories, likelihood.c_hat)
    with pm.Model(coords=grids.coords) as model:
        variables = Variables(design, priors, posterior.effect_pilot)
        for name, dims in grids.dims.items():
            if name in definitions:
                value = _derived(definitions[name], grids, name, model)
            else:
                value = _parameter(design, variables, grids, name)
            pm.Deterministic(name, value, dims=dims or None)
        rates = {name: model[name] for name in bands.dims}
        pm.Potential("bands", bands.with_slopes(rates, _slopes(design, variables, grids, bands)))
    return BuiltModel(model, variables)


def _parameter(design: DesignMatrix, variables: Variables, grids: RateGrids, name: str) -> Any:
    index, cells = design.transitions.index, grids.cells(name)
    known, places = np.full(grids.shape(name), np.nan), {}
    for position, cell in cells.items():
        if cell.fixed is None:
            places[position] = index[cell]
        else:
            known.flat[position] = cell.fixed
    free = [n for cell, n in index.items() if cell.parameter == name and cell.fixed is None]
    if set(free) - set(places.values()):
        raise UsageError(
            f"{name} has several values for one age and year, so it is no array. Give its "
            "covariates the same age classes as it has."
        )
    flat = pt.as_tensor_variable(known.ravel())
    if free:
        values = _cell_values(design, variables, name, free)[
            np.searchsorted(free, [*places.values()])
        ]
        flat = pt.set_subtensor(flat[np.array([*places])], values)
    return flat.reshape(known.shape)


def _slopes(
    design: DesignMatrix, variables: Variables, grids: RateGrids, bands: BandLikelihood
) -> Any:
    if not bands.slopes:
        return np.empty(0)
    transitions = design.transitions
    row_of = {slope: row for row, slope in enumerate(transitions.slopes, len(transitions.cells))}
    cells = {name: grids.cells(name) for name in bands.dims}
    rows = [row_of[Slope(transitions.index[cells[name][at]], n)] for name, at, n in bands.slopes]
    predictor = _predictors(design, variables, rows)
    sds = np.flatnonzero([feature < 0 for *_, feature in bands.slopes])
    return pt.set_subtensor(predictor[sds], pt.exp(predictor[sds])) if len(sds) else predictor


def _derived(definition: Probability, grids: RateGrids, name: str, model: Any) -> Any:
    """Entries that have no value are kept out of the arithmetic, and so out of its gradient."""

    def part(parameter: str, area: int) -> Any:
        places = grids.parts(name, parameter)
        return model[parameter].ravel()[np.where(places < 0, places.max(), places)[()]]

    has_value = grids.parts(name, definition.parameters[0]) >= 0
    return pt.where(has_value, definition.evaluate(NUMBERS, part, 0, 1), np.nan)


def _predictors(design: DesignMatrix, variables: Variables, cells: list[int]) -> Any:
    """Of these rows of the design."""
    entries = [
        (row, *entry) for row, cell in enumerate(cells) for entry in design.rows[cell].items()
    ]
    rows, columns, weights = map(np.array, zip(*entries, strict=True))
    offset = (
        np.take(design.parts[program.CELL_OFFSET], cells) if design.offset else np.zeros(len(cells))
    )
    return pt.inc_subtensor(
        pt.as_tensor_variable(offset)[rows], weights * gathered(variables.coefficients, columns)
    )


def _cell_values(design: DesignMatrix, variables: Variables, name: str, cells: list[int]) -> Any:
    """The kernel's `_cells`, for one parameter's free cells."""
    parts: Any = design.parts
    predictor = _predictors(design, variables, cells)
    row_of = {cell: row for row, cell in enumerate(cells)}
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
