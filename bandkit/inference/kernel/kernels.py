"""The compiled arithmetic: links, the tape, priors, and their exact gradients.

Model, formulas and data all arrive as a `Program`, so one compilation serves every fit. The kernels
share this file because Numba renews its disk cache only when a function's own file changes.
Reach them through `program.kernel()`, which compiles under a lock.

The loop over lanes takes as long to compile as all the rest. Numba leaves it out where `lanes` is
None, so each kernel of the likelihood has a twin with it, which only models that need it compile.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import uint32
from numba.extending import intrinsic
from numpy.typing import NDArray

from bandkit.inference.kernel import program as part
from bandkit.inference.kernel.circuit import AT_LEAST_ONCE, DECAY, PLAIN, POWER

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]

_LEAST = 1e-295
"""A less likely history counts as impossible, because its gradient would overflow."""

_cached = numba.njit(cache=True, nogil=True, error_model="numpy")
_inner = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_inner
def _ints(ints: Ints, part: int) -> Ints:
    return ints[ints[2 * part] : ints[2 * part + 1]]


@_inner
def _floats(ints: Ints, floats: Floats, part: int) -> Floats:
    return floats[ints[2 * part] : ints[2 * part + 1]]


@_inner
def _expit(x: float) -> tuple[float, float]:
    """The inverse logit and its complement, each to full precision."""
    small = math.exp(-abs(x))
    large = 1.0 / (1.0 + small)
    return (large, small * large) if x >= 0 else (small * large, large)


@_inner
def _cells(b: Floats, ints: Ints, floats: Floats, value: Floats, complement: Floats) -> None:
    """Each cell's value, and 1 minus it, from the coefficients."""
    start, column = _ints(ints, part.CELL_START), _ints(ints, part.CELL_COLUMN)
    weight, fixed = _floats(ints, floats, part.CELL_VALUE), _floats(ints, floats, part.CELL_FIXED)
    offset = _floats(ints, floats, part.CELL_OFFSET)
    for cell in range(start.size - 1):
        eta = offset[cell] if offset.size else 0.0
        for entry in range(start[cell], start[cell + 1]):
            eta += weight[uint32(entry)] * b[uint32(column[uint32(entry)])]
        value[cell], complement[cell] = eta, 1.0 - eta
    products, factor = _ints(ints, part.PRODUCTS), _floats(ints, floats, part.PRODUCT_VALUE)
    for index in range(factor.size):
        cell = products[3 * index]
        value[cell] += factor[index] * b[products[3 * index + 1]] * b[products[3 * index + 2]]
        complement[cell] = 1.0 - value[cell]
    for cell in _ints(ints, part.LOG_CELLS):
        value[cell] = math.exp(value[cell])
    for cell in _ints(ints, part.LOGIT_CELLS):
        value[cell], complement[cell] = _expit(value[cell])
    row_start, members = _ints(ints, part.ROW_START), _ints(ints, part.ROW_CELLS)
    mass = _floats(ints, floats, part.ROW_MASS)
    for row in range(mass.size):
        cells = members[row_start[row] : row_start[row + 1]]
        largest, total = 0.0, 0.0
        for cell in cells:
            largest = max(largest, value[cell])
        for cell in cells:
            value[cell] = math.exp(value[cell] - largest)
            total += value[cell]
        for cell in cells:
            value[cell] *= mass[row] / total
            complement[cell] = 1.0 - value[cell]
    for index, cell in enumerate(_ints(ints, part.FIXED_CELLS)):
        value[cell], complement[cell] = fixed[index], 1.0 - fixed[index]


@_inner
def _leaf(form: int, power: float, value: float, complement: float) -> tuple[float, float]:
    """A cell in a leaf's form, and 1 minus that."""
    if form == DECAY:
        return math.exp(-power * value), -math.expm1(-power * value)
    if power == 1.0:
        return value, complement
    if form == AT_LEAST_ONCE:
        scaled = power * math.log1p(-value)
        return -math.expm1(scaled), math.exp(scaled)
    scaled = power * math.log1p(-complement)
    return math.exp(scaled), -math.expm1(scaled)


@_inner
def _leaf_slope(
    form: int, power: float, value: float, complement: float, leaf: float, rest: float
) -> float:
    """By the cell's log, or by the cell if it has no link. `leaf` and `rest` are from `_leaf`."""
    if form == POWER:
        return power * leaf
    if form == PLAIN:
        return 1.0
    if form == DECAY:
        return -power * leaf * value
    return power * rest * value / complement if complement > 0.0 else 0.0


@_inner
def _inverse(below: float) -> float:
    return 1.0 / below if below > 1e-300 else 0.0


@_inner
def _run_tape(value: Floats, complement: Floats, ints: Ints, floats: Floats, slot: Floats) -> None:
    cell, power = _ints(ints, part.LEAF_CELL), _floats(ints, floats, part.LEAF_POWER)
    form = _ints(ints, part.LEAF_FORM)
    slot[0], slot[1] = 1.0, -1.0
    for leaf in range(cell.size):
        slot[2 + 2 * leaf], slot[3 + 2 * leaf] = _leaf(
            form[leaf], power[leaf], value[cell[leaf]], complement[cell[leaf]]
        )
    steps = _ints(ints, part.STEPS)
    for step in range(0, steps.size, 3):
        left, right = slot[uint32(steps[uint32(step + 1)])], slot[uint32(steps[uint32(step + 2)])]
        target = steps[uint32(step)]
        if target >= 0:
            slot[uint32(target)] += left * right
        else:
            slot[~target] = left * _inverse(right)


@_inner
def _run_lanes(
    value: Floats, complement: Floats, d_cell: Floats, found: Floats, ints: Ints, floats: Floats
) -> float:
    """Every block's tape, in lanes: one for each profile of covariates and point of the grid.

    It fills `found` with the outputs, integrated over the grid. If that is empty it gives their
    weighted logs instead, and adds to `d_cell` as `_tape_likelihood` does.
    """
    blocks, units, terms = (
        _ints(ints, part.BLOCKS),
        _ints(ints, part.UNITS),
        _ints(ints, part.TERMS),
    )
    leaves, power = _ints(ints, part.LANE_LEAVES), _floats(ints, floats, part.LANE_POWER)
    steps, outputs = _ints(ints, part.LANE_STEPS), _ints(ints, part.LANE_OUTPUTS)
    data, weight = _floats(ints, floats, part.LANE_DATA), _floats(ints, floats, part.LANE_WEIGHT)
    mass, grid = _floats(ints, floats, part.GRID_WEIGHT), _floats(ints, floats, part.GRID_POINTS)
    points, total = mass.size, 0.0
    for at in range(0, blocks.size - 8, 8):
        unit0, unit1, leaf0, leaf1 = blocks[at], blocks[at + 8], blocks[at + 1], blocks[at + 9]
        step0, step1, out0, out1 = blocks[at + 2], blocks[at + 10], blocks[at + 3], blocks[at + 11]
        slots, profiles, count = blocks[at + 6], blocks[at + 7], unit1 - unit0
        term0, term1 = units[4 * unit0 + 2], units[4 * unit1 + 2]
        # The rows of `w`: slots, their adjoints, each unit's adjoint, value and complement, terms.
        d_unit, x = 2 * slots - unit0, 2 * slots + 3 * count - term0
        rate, rest, at_once = d_unit + count, d_unit + 2 * count, min(profiles, 1 + 47 // points)
        w = np.empty((x + term1, at_once * points))
        for first in range(0, profiles, at_once):
            some = min(at_once, profiles - first)
            lanes, flat = some * points, w.ravel()
            for index in range((2 * slots + count) * w.shape[1]):
                flat[index] = 0.0
            for term in range(term0, term1):
                column = terms[2 * term + 1]
                for profile in range(some):
                    for point in range(points):
                        w[x + term, profile * points + point] = (
                            data[blocks[at + 4] + column * profiles + first + profile]
                            if column >= 0
                            else grid[~column * points + point]
                        )
            _shift_units(w, lanes, unit0, unit1, rate, rest, x, value, complement, units, terms)
            for lane in range(lanes):
                w[0, lane], w[1, lane] = 1.0, -1.0
            for leaf in range(leaf0, leaf1):
                unit, own = unit0 + leaves[2 * leaf], 2 + 2 * (leaf - leaf0)
                form, times = leaves[2 * leaf + 1], power[leaf]
                for lane in range(lanes):
                    w[own, lane], w[own + 1, lane] = _leaf(
                        form, times, w[rate + unit, lane], w[rest + unit, lane]
                    )
            for step in range(step0, step1, 3):
                target, left, right = steps[step], uint32(steps[step + 1]), uint32(steps[step + 2])
                if target >= 0:
                    for lane in range(lanes):
                        w[uint32(target), lane] += w[left, lane] * w[right, lane]
                else:
                    for lane in range(lanes):
                        w[~target, lane] = w[left, lane] * _inverse(w[right, lane])
            for output in range(out0, out1):
                own, place = outputs[output], blocks[at + 5] + (output - out0) * profiles + first
                for profile in range(some):
                    probability = 0.0
                    for point in range(points):
                        probability += mass[point] * w[own, profile * points + point]
                    if found.size:
                        found[place + profile] = probability
                        continue
                    if not probability > _LEAST:
                        return -math.inf
                    total += weight[place + profile] * math.log(probability)
                    adjoint = weight[place + profile] / probability
                    for point in range(points):
                        w[slots + own, profile * points + point] += adjoint * mass[point]
            if found.size:
                continue
            for step in range(step1 - 3, step0 - 1, -3):
                target, left, right = steps[step], uint32(steps[step + 1]), uint32(steps[step + 2])
                d_left, d_right = uint32(slots + left), uint32(slots + right)
                if target >= 0:
                    for lane in range(lanes):
                        w[d_left, lane] += w[uint32(slots + target), lane] * w[right, lane]
                    for lane in range(lanes):
                        w[d_right, lane] += w[uint32(slots + target), lane] * w[left, lane]
                else:
                    for lane in range(lanes):
                        adjoint = w[slots + ~target, lane] * _inverse(w[right, lane])
                        w[d_left, lane] += adjoint
                        w[d_right, lane] -= adjoint * w[~target, lane]
            for leaf in range(leaf0, leaf1):
                unit, own = unit0 + leaves[2 * leaf], 2 + 2 * (leaf - leaf0)
                form, times = leaves[2 * leaf + 1], power[leaf]
                for lane in range(lanes):
                    cell = w[rate + unit, lane], w[rest + unit, lane]
                    slope = _leaf_slope(form, times, *cell, w[own, lane], w[own + 1, lane])
                    adjoint = w[slots + own, lane] - w[slots + own + 1, lane]
                    w[d_unit + unit, lane] += adjoint * slope
            _shift_back(w, lanes, unit0, unit1, d_unit, x, value, complement, d_cell, units, terms)
    return total


@_inner
def _shift_units(
    w: Floats, lanes: int, unit0: int, unit1: int, rate: int, rest: int, x: int,
    value: Floats, complement: Floats, units: Ints, terms: Ints,
) -> None:  # fmt: skip
    """Each unit's value in each lane: its cell's, moved on the link's scale by its terms."""
    for unit in range(unit0, unit1):
        link, own, other = units[4 * unit + 1], uint32(rate + unit), uint32(rest + unit)
        cell, cell_rest = value[units[4 * unit]], complement[units[4 * unit]]
        for lane in range(lanes):
            w[own, lane], w[other, lane] = cell if link == part.SHARED else 0.0, cell_rest
        for term in range(units[4 * unit + 2], units[4 * unit + 6]):
            slope = value[terms[2 * term]]
            for lane in range(lanes):
                w[own, lane] += slope * w[uint32(x + term), lane]
        for lane in range(lanes * (link != part.SHARED)):
            shift = w[own, lane]
            moved = cell + shift if link == part.NO_LINK else cell * math.exp(min(shift, 300.0))
            if link == part.LOGIT:
                whole = 1.0 / (moved + cell_rest)
                w[own, lane], w[other, lane] = moved * whole, cell_rest * whole
            else:
                w[own, lane], w[other, lane] = moved, 1.0 - moved
    for unit in range(unit0, unit1):
        row = range(unit, unit + units[4 * unit + 3])
        for lane in range(lanes * (len(row) > 0)):
            mass, whole = 0.0, 0.0
            for member in row:
                mass, whole = mass + value[units[4 * member]], whole + w[rate + member, lane]
            for member in row:
                w[rate + member, lane] *= mass / whole
                w[rest + member, lane] = 1.0 - w[rate + member, lane]


@_inner
def _shift_back(
    w: Floats, lanes: int, unit0: int, unit1: int, d_unit: int, x: int,
    value: Floats, complement: Floats, d_cell: Floats, units: Ints, terms: Ints,
) -> None:  # fmt: skip
    """The reverse of `_shift_units`. An SD has the log link, and other slopes have none."""
    rate, rest = d_unit + unit1 - unit0, d_unit + 2 * (unit1 - unit0)
    for unit in range(unit0, unit1):
        cell, link, own = units[4 * unit], units[4 * unit + 1], uint32(d_unit + unit)
        row = range(unit, unit + units[4 * unit + 3])
        for lane in range(lanes * (len(row) > 0)):
            mass, adjoint = 0.0, 0.0
            for member in row:
                mass, adjoint = mass + w[rate + member, lane], adjoint + w[d_unit + member, lane]
            for member in row:
                w[d_unit + member, lane] -= adjoint * w[rate + member, lane] / mass
        for lane in range(lanes * (link == part.LOGIT)):
            w[own, lane] *= w[uint32(rest + unit), lane]
        adjoint = 0.0
        for lane in range(lanes):
            adjoint += w[own, lane]
        d_cell[cell] += adjoint * _inverse(complement[cell]) if link == part.LOGIT else adjoint
        for term in range(units[4 * unit + 2], units[4 * unit + 6]):
            slope, adjoint = terms[2 * term], 0.0
            for lane in range(lanes):
                adjoint += w[own, lane] * w[uint32(x + term), lane]
            d_cell[slope] += adjoint if terms[2 * term + 1] >= 0 else adjoint * value[slope]


@_inner
def _tape_likelihood(
    value: Floats, complement: Floats, d_cell: Floats, ints: Ints, floats: Floats, lanes: Any
) -> float:
    """Adds to `d_cell` the derivative by each cell's log, or by the cell if it has no link."""
    slots = ints[ints[2 * part.SIZES] + 1]
    work = np.zeros(2 * slots)
    slot, d_slot = work[:slots], work[slots:]
    _run_tape(value, complement, ints, floats, slot)
    outputs, counts = _ints(ints, part.OUTPUT_SLOT), _floats(ints, floats, part.OUTPUT_WEIGHT)
    total, product, count = 0.0, 1.0, 0.0
    for index in range(outputs.size):
        probability = slot[uint32(outputs[index])]
        if not probability > _LEAST:
            return -math.inf
        if counts[index] != count or not 1e-200 < product * probability < 1e200:
            total, product, count = total + count * math.log(product), 1.0, counts[index]
        product *= probability  # one log serves a run of equal counts
        d_slot[uint32(outputs[index])] += count / probability
    total += count * math.log(product)

    steps = _ints(ints, part.STEPS)
    for step in range(steps.size - 3, -1, -3):
        left, right = uint32(steps[uint32(step + 1)]), uint32(steps[uint32(step + 2)])
        target = steps[uint32(step)]
        if target >= 0:
            adjoint = d_slot[uint32(target)]
            d_slot[left] += adjoint * slot[right]
            d_slot[right] += adjoint * slot[left]
        else:
            adjoint = d_slot[~target] * _inverse(slot[right])
            d_slot[left] += adjoint
            d_slot[right] -= adjoint * slot[~target]
    leaf_cell, power = _ints(ints, part.LEAF_CELL), _floats(ints, floats, part.LEAF_POWER)
    form = _ints(ints, part.LEAF_FORM)
    for leaf in range(leaf_cell.size):
        cell, at = leaf_cell[leaf], 2 + 2 * leaf
        d_cell[cell] += (d_slot[at] - d_slot[at + 1]) * _leaf_slope(
            form[leaf], power[leaf], value[cell], complement[cell], slot[at], slot[at + 1]
        )
    if lanes is not None:
        total += _run_lanes(value, complement, d_cell, d_cell[:0], ints, floats)
    return total


@_inner
def _log_likelihood(b: Floats, gradient: Floats, ints: Ints, floats: Floats, lanes: Any) -> float:
    """Adds to `gradient`, by running the tape and the links backwards."""
    cells = ints[ints[2 * part.SIZES]]
    work = np.zeros(3 * cells)
    value, complement, d_cell = work[:cells], work[cells : 2 * cells], work[2 * cells :]
    _cells(b, ints, floats, value, complement)
    total = _tape_likelihood(value, complement, d_cell, ints, floats, lanes)
    if total == -math.inf:
        return total
    for cell in _ints(ints, part.LOGIT_CELLS):
        d_cell[cell] *= complement[cell]
    row_start, members = _ints(ints, part.ROW_START), _ints(ints, part.ROW_CELLS)
    mass = _floats(ints, floats, part.ROW_MASS)
    for row in range(mass.size):
        adjoint = 0.0
        for cell in members[row_start[row] : row_start[row + 1]]:
            adjoint += d_cell[cell]
        for cell in members[row_start[row] : row_start[row + 1]]:
            d_cell[cell] -= adjoint * value[cell] / mass[row]
    start, column = _ints(ints, part.CELL_START), _ints(ints, part.CELL_COLUMN)
    weight = _floats(ints, floats, part.CELL_VALUE)
    for cell in range(start.size - 1):
        for entry in range(start[cell], start[cell + 1]):
            gradient[uint32(column[uint32(entry)])] += weight[uint32(entry)] * d_cell[cell]
    products, factor = _ints(ints, part.PRODUCTS), _floats(ints, floats, part.PRODUCT_VALUE)
    for index in range(factor.size):
        adjoint = factor[index] * d_cell[products[3 * index]]
        gradient[products[3 * index + 1]] += adjoint * b[products[3 * index + 2]]
        gradient[products[3 * index + 2]] += adjoint * b[products[3 * index + 1]]
    return total


@_inner
def _top_level(x: float, kind: Ints, shape: Floats) -> tuple[float, float, float, float]:
    """A linked mean, coefficient, SD or correlation; its slope; the log prior of x; its slope."""
    family, one, two, low, high, unit = kind[0], shape[0], shape[1], shape[2], shape[3], shape[4]
    if math.isfinite(high):
        share, complement = _expit(x)
        y, dy = low + (high - low) * share, (high - low) * share * complement
        above = 1.0 - high + (high - low) * complement
        a, b = (one, two) if family == part.BETA else (1.0, 1.0)
        log_prior, slope = (
            a * math.log(share) + b * math.log(complement),
            a * complement - b * share,
        )
    elif math.isfinite(low):
        dy = math.exp(x)
        y, above, log_prior, slope = low + dy, 0.0, x, 1.0
    else:
        y, dy, above, log_prior, slope = unit * x, unit, 0.0, 0.0, 0.0
    if family == part.NORMAL:
        log_prior -= 0.5 * ((y - one) / two) ** 2
        slope -= dy * (y - one) / two**2
    elif family == part.GAMMA:
        log_prior += (one - 1.0) * math.log(y) - two * y
        slope += dy * ((one - 1.0) / y - two)
    elif family == part.LOGIT_NORMAL:
        z = (math.log(y / above) - one) / two
        log_prior -= 0.5 * z * z + math.log(y * above)
        slope -= dy * (z / two + above - y) / (y * above)
    elif family == part.LOG_NORMAL:
        z = (math.log(y) - one) / two
        log_prior -= 0.5 * z * z + math.log(y)
        slope -= dy * (z / two + 1.0) / y
    if kind[1] == part.LOG:
        return math.log(y), dy / y, log_prior, slope
    if kind[1] == part.LOGIT:
        return math.log(y / above), dy / (y * above), log_prior, slope
    return y, dy, log_prior, slope


@_inner
def _covariance_prior(joint: Ints, b: Floats, d_b: Floats) -> float:
    """A prior on a precision matrix, as a density of two SDs and their correlation."""
    rho = b[joint[3]]
    free = 1.0 - rho * rho
    total = 0.0
    for at in joint[1:3]:
        precision = 1.0 / (b[at] ** 2 * free)
        # Wishart(3, I), or Gamma(1.001, 0.001) on the diagonal; Jacobians included.
        shape, rate = (1.5, 0.5) if joint[0] == part.WISHART else (1.001, 0.001)
        total += shape * math.log(precision) - rate * precision - math.log(b[at])
        d_log_precision = shape - rate * precision
        d_b[at] -= (2.0 * d_log_precision + 1.0) / b[at]
        d_b[joint[3]] += d_log_precision * 2.0 * rho / free
    return total


@_inner
def _log_posterior(
    x: Floats, b: Floats, gradient: Floats, ints: Ints, floats: Floats, lanes: Any
) -> float:
    """Fills `b` from the sampler's coordinates, and `gradient` unless it is empty.

    Both vectors hold the fixed coefficients, then the effects, then SDs and correlations.
    An effect is centred on, and scaled by, a normal approximation of its conditional posterior.
    That is the non-centred form where data are thin and the centred one where they are rich.
    """
    kinds, shapes = _ints(ints, part.TOP_KIND), _floats(ints, floats, part.TOP_SHAPE)
    pilot, links = _floats(ints, floats, part.EFFECT_PILOT), _ints(ints, part.EFFECT_LINKS)
    effects, first = pilot.size // 2, ints[ints[2 * part.SIZES] + 2]
    work = np.zeros(3 * x.size + 4 * effects)
    d_b, slope, d_x = work[: x.size], work[x.size : 2 * x.size], work[2 * x.size : 3 * x.size]
    kept = work[3 * x.size :]
    total = 0.0
    for top in range(x.size - effects):
        at = top if top < first else top + effects
        b[at], slope[at], log_prior, d_x[at] = _top_level(
            x[at], kinds[2 * top : 2 * top + 2], shapes[5 * top : 5 * top + 5]
        )
        total += log_prior
    start, column = _ints(ints, part.ANCHOR_START), _ints(ints, part.ANCHOR_COLUMN)
    weight, scale = (
        _floats(ints, floats, part.ANCHOR_VALUE),
        _floats(ints, floats, part.EFFECT_SCALE),
    )
    parent_start, parent = _ints(ints, part.PARENT_START), _ints(ints, part.PARENT_COLUMN)
    parent_weight, roots = _floats(ints, floats, part.PARENT_VALUE), 1.0
    for effect in range(effects):
        # Its prior mean and SD given earlier effects, and how far off the data put it.
        own, partner, partner_sd = links[4 * effect], links[4 * effect + 1], links[4 * effect + 2]
        sd, mean = scale[effect] * b[own] if own >= 0 else scale[effect], 0.0
        if partner >= 0:
            rho = b[links[4 * effect + 3]]
            sd, mean = sd * math.sqrt(1.0 - rho * rho), rho * sd / b[partner_sd] * b[partner]
        for entry in range(parent_start[effect], parent_start[effect + 1]):
            mean += parent_weight[entry] * b[parent[entry]]
        gap = pilot[2 * effect + 1] - mean
        for entry in range(start[effect], start[effect + 1]):
            gap -= weight[entry] * b[column[entry]]
        root = 1.0 / math.sqrt(1.0 + sd * sd * pilot[2 * effect])
        standard = sd * pilot[2 * effect] * root * root * gap + root * x[first + effect]
        b[first + effect] = mean + sd * standard
        total, roots = total - 0.5 * standard * standard, roots * root
        if roots < 1e-100 or effect + 1 == effects:  # one log serves many
            total, roots = total + math.log(roots), 1.0
        kept[4 * effect], kept[4 * effect + 1] = sd, gap
        kept[4 * effect + 2], kept[4 * effect + 3] = root, standard
    if gradient.size == 0:
        return total
    joint = _ints(ints, part.JOINT)
    for pair in range(0, joint.size, 4):
        total += _covariance_prior(joint[pair : pair + 4], b, d_b)
    total += _log_likelihood(b, d_b, ints, floats, lanes)

    for effect in range(effects - 1, -1, -1):
        sd, gap = kept[4 * effect], kept[4 * effect + 1]
        root, standard = kept[4 * effect + 2], kept[4 * effect + 3]
        adjoint, shrunk = d_b[first + effect], pilot[2 * effect] * root * root
        d_standard = adjoint * sd - standard
        d_x[first + effect] = d_standard * root
        d_gap = d_standard * sd * shrunk
        d_log_root = d_standard * (standard + sd * shrunk * gap) + 1.0
        d_sd = adjoint * standard + d_standard * shrunk * gap - d_log_root * sd * shrunk
        for entry in range(start[effect], start[effect + 1]):
            d_b[column[entry]] -= d_gap * weight[entry]
        for entry in range(parent_start[effect], parent_start[effect + 1]):
            d_b[parent[entry]] += (adjoint - d_gap) * parent_weight[entry]
        own, partner, partner_sd = links[4 * effect], links[4 * effect + 1], links[4 * effect + 2]
        if own >= 0:
            d_b[own] += d_sd * sd / b[own]
        if partner >= 0:
            rho, d_ratio = b[links[4 * effect + 3]], (adjoint - d_gap) / b[partner_sd]
            d_b[partner] += d_ratio * rho * b[own]
            d_b[own] += d_ratio * rho * b[partner]
            d_b[partner_sd] -= d_ratio * rho * b[own] * b[partner] / b[partner_sd]
            d_b[links[4 * effect + 3]] += d_ratio * b[own] * b[partner]
            d_b[links[4 * effect + 3]] -= d_sd * sd * rho / (1.0 - rho * rho)
    for at in range(x.size):
        gradient[at] = d_x[at] + d_b[at] * slope[at]
    return total


@_cached
def log_likelihood(b: Floats, gradient: Floats, ints: Ints, floats: Floats) -> float:
    return _log_likelihood(b, gradient, ints, floats, None)


@_cached
def log_likelihood_in_lanes(b: Floats, gradient: Floats, ints: Ints, floats: Floats) -> float:
    return _log_likelihood(b, gradient, ints, floats, True)


@_cached
def cell_likelihood(value: Floats, ints: Ints, floats: Floats) -> tuple[float, Floats]:
    return _cell_likelihood(value, ints, floats, None)


@_cached
def cell_likelihood_in_lanes(value: Floats, ints: Ints, floats: Floats) -> tuple[float, Floats]:
    return _cell_likelihood(value, ints, floats, True)


@_inner
def _cell_likelihood(value: Floats, ints: Ints, floats: Floats, lanes: Any) -> tuple[float, Floats]:
    """The log-likelihood and its gradient, as functions of the cells themselves."""
    gradient, divisor = np.zeros(value.size), np.ones(value.size)
    total = _tape_likelihood(value.copy(), 1.0 - value, gradient, ints, floats, lanes)
    for cell in _ints(ints, part.LOGIT_CELLS):
        total = total if 0.0 <= value[cell] <= 1.0 else -math.inf
        divisor[cell] = value[cell]
    for cell in _ints(ints, part.LOG_CELLS):
        total = total if value[cell] >= 0.0 else -math.inf
        divisor[cell] = value[cell]
    for cell in range(value.size):
        if gradient[cell] != 0.0:
            gradient[cell] /= divisor[cell]
    return total, gradient


@_cached
def cell_values(b: Floats, value: Floats, ints: Ints, floats: Floats) -> None:
    """A row of `value` for each row of `b`."""
    complement = np.empty(value.shape[1])
    for row in range(b.shape[0]):
        _cells(b[row], ints, floats, value[row], complement)


@_cached
def node_values(value: Floats, output: Floats, ints: Ints, floats: Floats) -> None:
    """A row of the tape's outputs for each row of cell values."""
    outputs, complement = _ints(ints, part.OUTPUT_SLOT), np.empty(value.shape[1])
    for row in range(value.shape[0]):
        for cell in range(complement.size):
            complement[cell] = 1.0 - value[row, cell]
        slot = np.zeros(ints[ints[2 * part.SIZES] + 1])
        _run_tape(value[row], complement, ints, floats, slot)
        for index in range(outputs.size):
            output[row, index] = slot[outputs[index]]


@_cached
def lane_values(value: Floats, output: Floats, ints: Ints, floats: Floats) -> None:
    """Likewise for the lanes: a row holds each block's outputs, each for all its profiles."""
    for row in range(value.shape[0]):
        _run_lanes(value[row], 1.0 - value[row], output[row], output[row], ints, floats)


def log_posterior(x: Any, b: Any, gradient: Any, rows: int, ints: Any, floats: Any) -> float:
    """A C function, so that `for_nutpie` can call it by address and not compile it again."""
    return _from_pointers(x, b, gradient, rows, ints, floats, None)


def log_posterior_in_lanes(
    x: Any, b: Any, gradient: Any, rows: int, ints: Any, floats: Any
) -> float:
    return _from_pointers(x, b, gradient, rows, ints, floats, True)


@_inner
def _from_pointers(
    x: Any, b: Any, gradient: Any, rows: int, ints: Any, floats: Any, lanes: Any
) -> float:
    """With `rows` 0 it takes one point and fills `gradient`. Else it fills that many of `b`."""
    start = numba.carray(ints, 1)[part.SIZES]
    sizes = numba.carray(ints, start + 6)[start:]
    shape = (max(rows, 1), sizes[3])
    points, values = numba.carray(x, shape), numba.carray(b, shape)
    whole, real = numba.carray(ints, sizes[4]), numba.carray(floats, sizes[5])
    wanted, total = numba.carray(gradient, 0 if rows else sizes[3]), 0.0
    for row in range(shape[0]):
        total = _log_posterior(points[row], values[row], wanted, whole, real, lanes)
    return total


@intrinsic
def _call_address(typing_context: Any, function: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 6)
        unpacked = [builder.extract_value(values[1], index) for index in range(6)]
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)

    return numba.float64(numba.int64, numba.types.UniTuple(numba.int64, 6)), generate


def for_nutpie(size: int, point: Any, gradient: Any, density: Any, addresses: Any) -> int:
    """The density as nutpie calls it. `addresses` has those of `log_posterior` and its program."""
    work, slope = np.empty(size), numba.carray(gradient, size)
    arrays = numba.carray(point, size).ctypes.data, work.ctypes.data, slope.ctypes.data
    x, b, out = np.int64(arrays[0]), np.int64(arrays[1]), np.int64(arrays[2])
    total = _call_address(addresses[0], (x, b, out, np.int64(0), addresses[1], addresses[2]))
    density[0] = work[0] = total  # the second keeps `work` alive through the call
    for index in range(size):
        total += slope[index]
    return 0 if total - total == 0 else 4  # nutpie's code for a divergence


def keep_point(size: int, kept: int, point: Any, out: Any, addresses: Any) -> int:
    """What nutpie records of a draw."""
    for index in range(size):
        out[index] = point[index]
    return 0
