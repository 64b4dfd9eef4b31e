"""The compiled arithmetic: links, the tape, priors, and their exact gradients.

Model, formulas and data all arrive as a `Program`, so one compilation serves every fit. The kernels
share this file because Numba renews its disk cache only when a function's own file changes.
Reach them through `program.kernel()`, which compiles under a lock.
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
    for index in range(fixed.size):
        cell = start.size - 1 + index
        value[cell], complement[cell] = fixed[index], 1.0 - fixed[index]


@_inner
def _run_tape(value: Floats, complement: Floats, ints: Ints, floats: Floats, slot: Floats) -> None:
    cell, power = _ints(ints, part.LEAF_CELL), _floats(ints, floats, part.LEAF_POWER)
    form = _ints(ints, part.LEAF_FORM)
    slot[0], slot[1] = 1.0, -1.0
    for leaf in range(cell.size):
        if form[leaf] == DECAY:
            scaled = -power[leaf] * value[cell[leaf]]
            slot[2 + 2 * leaf], slot[3 + 2 * leaf] = math.exp(scaled), -math.expm1(scaled)
        elif power[leaf] == 1.0:
            slot[2 + 2 * leaf], slot[3 + 2 * leaf] = value[cell[leaf]], complement[cell[leaf]]
        elif form[leaf] == AT_LEAST_ONCE:
            scaled = power[leaf] * math.log1p(-value[cell[leaf]])
            slot[2 + 2 * leaf], slot[3 + 2 * leaf] = -math.expm1(scaled), math.exp(scaled)
        else:
            scaled = power[leaf] * math.log1p(-complement[cell[leaf]])
            slot[2 + 2 * leaf], slot[3 + 2 * leaf] = math.exp(scaled), -math.expm1(scaled)
    steps = _ints(ints, part.STEPS)
    for step in range(0, steps.size, 3):
        left, right = slot[uint32(steps[uint32(step + 1)])], slot[uint32(steps[uint32(step + 2)])]
        slot[uint32(steps[uint32(step)])] += left * right


@_inner
def _tape_likelihood(
    value: Floats, complement: Floats, d_cell: Floats, ints: Ints, floats: Floats
) -> float:
    """Adds to `d_cell` the derivative by each cell's log, or by the cell if it has no link."""
    slots = ints[ints[2 * part.SIZES] + 1]
    work = np.zeros(2 * slots)
    slot, d_slot = work[:slots], work[slots:]
    _run_tape(value, complement, ints, floats, slot)
    outputs, counts = _ints(ints, part.OUTPUT_SLOT), _floats(ints, floats, part.OUTPUT_WEIGHT)
    total = 0.0
    for index in range(outputs.size):
        probability = slot[uint32(outputs[index])]
        if not probability > 0.0:
            return -math.inf
        total += counts[index] * math.log(probability)
        d_slot[uint32(outputs[index])] += counts[index] / probability

    steps = _ints(ints, part.STEPS)
    for step in range(steps.size - 3, -1, -3):
        left, right = uint32(steps[uint32(step + 1)]), uint32(steps[uint32(step + 2)])
        adjoint = d_slot[uint32(steps[uint32(step)])]
        d_slot[left] += adjoint * slot[right]
        d_slot[right] += adjoint * slot[left]
    leaf_cell, power = _ints(ints, part.LEAF_CELL), _floats(ints, floats, part.LEAF_POWER)
    form = _ints(ints, part.LEAF_FORM)
    for leaf in range(leaf_cell.size):
        adjoint = d_slot[2 + 2 * leaf] - d_slot[3 + 2 * leaf]
        cell = leaf_cell[leaf]
        if form[leaf] == POWER:
            d_cell[cell] += adjoint * power[leaf] * slot[2 + 2 * leaf]
        elif form[leaf] == PLAIN:
            d_cell[cell] += adjoint
        elif form[leaf] == DECAY:
            d_cell[cell] -= adjoint * power[leaf] * slot[2 + 2 * leaf] * value[cell]
        elif complement[cell] > 0.0:
            odds = value[cell] / complement[cell]
            d_cell[cell] += adjoint * power[leaf] * slot[3 + 2 * leaf] * odds
    return total


@_inner
def _log_likelihood(b: Floats, gradient: Floats, ints: Ints, floats: Floats) -> float:
    """Adds to `gradient`, by running the tape and the links backwards."""
    cells = ints[ints[2 * part.SIZES]]
    work = np.zeros(3 * cells)
    value, complement, d_cell = work[:cells], work[cells : 2 * cells], work[2 * cells :]
    _cells(b, ints, floats, value, complement)
    total = _tape_likelihood(value, complement, d_cell, ints, floats)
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
def _effect(effect: int, b: Floats, ints: Ints, floats: Floats) -> tuple[float, float, float]:
    """An effect's prior mean and SD given earlier ones, and how far off the data put it."""
    links = _ints(ints, part.EFFECT_LINKS)[4 * effect : 4 * effect + 4]
    scale = _floats(ints, floats, part.EFFECT_SCALE)[effect]
    sd, mean = scale * b[links[0]] if links[0] >= 0 else scale, 0.0
    if links[1] >= 0:
        rho = b[links[3]]
        sd, mean = sd * math.sqrt(1.0 - rho * rho), rho * sd / b[links[2]] * b[links[1]]
    start, column = _ints(ints, part.PARENT_START), _ints(ints, part.PARENT_COLUMN)
    weight = _floats(ints, floats, part.PARENT_VALUE)
    for entry in range(start[effect], start[effect + 1]):
        mean += weight[entry] * b[column[entry]]
    gap = _floats(ints, floats, part.EFFECT_PILOT)[2 * effect + 1] - mean
    start, column = _ints(ints, part.ANCHOR_START), _ints(ints, part.ANCHOR_COLUMN)
    weight = _floats(ints, floats, part.ANCHOR_VALUE)
    for entry in range(start[effect], start[effect + 1]):
        gap -= weight[entry] * b[column[entry]]
    return mean, sd, gap


@_inner
def _log_posterior(x: Floats, b: Floats, gradient: Floats, ints: Ints, floats: Floats) -> float:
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
    for effect in range(effects):
        mean, sd, gap = _effect(effect, b, ints, floats)
        root = 1.0 / math.sqrt(1.0 + sd * sd * pilot[2 * effect])
        standard = sd * pilot[2 * effect] * root * root * gap + root * x[first + effect]
        b[first + effect] = mean + sd * standard
        total += math.log(root) - 0.5 * standard * standard
        kept[4 * effect], kept[4 * effect + 1] = sd, gap
        kept[4 * effect + 2], kept[4 * effect + 3] = root, standard
    if gradient.size == 0:
        return total
    joint = _ints(ints, part.JOINT)
    for pair in range(0, joint.size, 4):
        total += _covariance_prior(joint[pair : pair + 4], b, d_b)
    total += _log_likelihood(b, d_b, ints, floats)

    start, column = _ints(ints, part.ANCHOR_START), _ints(ints, part.ANCHOR_COLUMN)
    weight = _floats(ints, floats, part.ANCHOR_VALUE)
    parent_start, parent = _ints(ints, part.PARENT_START), _ints(ints, part.PARENT_COLUMN)
    parent_weight = _floats(ints, floats, part.PARENT_VALUE)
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
    return _log_likelihood(b, gradient, ints, floats)


@_cached
def cell_likelihood(value: Floats, ints: Ints, floats: Floats) -> tuple[float, Floats]:
    """The log-likelihood and its gradient, as functions of the cells themselves."""
    gradient, divisor = np.zeros(value.size), value.copy()
    total = _tape_likelihood(divisor, 1.0 - value, gradient, ints, floats)
    leaf_cell, form = _ints(ints, part.LEAF_CELL), _ints(ints, part.LEAF_FORM)
    for leaf in range(leaf_cell.size):
        if form[leaf] == PLAIN:
            divisor[leaf_cell[leaf]] = 1.0
        elif not 0.0 <= value[leaf_cell[leaf]] <= (math.inf if form[leaf] == DECAY else 1.0):
            total = -math.inf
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


def log_posterior(x: Any, b: Any, gradient: Any, rows: int, ints: Any, floats: Any) -> float:
    """A C function, so that `for_nutpie` can call it by address and not compile it again.

    With `rows` 0 it takes one point and fills `gradient`. Otherwise it only fills that many of `b`.
    """
    start = numba.carray(ints, 1)[part.SIZES]
    sizes = numba.carray(ints, start + 6)[start:]
    shape = (max(rows, 1), sizes[3])
    points, values = numba.carray(x, shape), numba.carray(b, shape)
    whole, real = numba.carray(ints, sizes[4]), numba.carray(floats, sizes[5])
    wanted, total = numba.carray(gradient, 0 if rows else sizes[3]), 0.0
    for row in range(shape[0]):
        total = _log_posterior(points[row], values[row], wanted, whole, real)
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
