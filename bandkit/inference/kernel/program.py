"""Everything that a kernel needs, packed into one array of integers and one of floats."""

import importlib
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandkit.inference.kernel.circuit import Tape
from bandkit.resources import cache_dir, compile_lock

# The parts. `ints` opens with the start and end of each.
SIZES = 0  # cells, tape slots, fixed coefficients, sampler coordinates, len(ints), len(floats)
CELL_START, CELL_COLUMN = 1, 2  # the design matrix's rows, compressed
LOGIT_CELLS, LOG_CELLS = 3, 4  # cells by link
ROW_START, ROW_CELLS = 5, 6  # a row of Psi or tau is one softmax
LEAF_CELL, LEAF_FORM, STEPS, OUTPUT_SLOT = 7, 8, 9, 10  # see Tape
TOP_KIND = 11  # per top-level parameter: family, link
EFFECT_LINKS = 12  # per effect, where to find: its SD and partner, or -1; that one's SD, and rho
ANCHOR_START, ANCHOR_COLUMN = 13, 14  # per effect, the fixed part that it is added to
PARENT_START, PARENT_COLUMN = 15, 16  # per effect, the earlier effects that make up its mean
JOINT = 17  # per prior on a precision matrix: family, and where to find two SDs and rho
PRODUCTS = 18  # per product of two coefficients in a cell's predictor: the cell, and both columns
FIXED_CELLS = 19
# The loop over lanes: see `lanes.py`. Each of these tables ends with a row that closes the last.
BLOCKS = 20  # where its units, leaves, steps, outputs, data and weights start; slots; profiles
UNITS = 21  # a cell, its link, where its terms start, and the size of a softmax that starts here
TERMS = 22  # the cell that holds a slope, and its column of data; or ~axis, of the grid
LANE_LEAVES, LANE_STEPS, LANE_OUTPUTS = 23, 24, 25  # a leaf is its unit and its form
_FIRST_FLOAT_PART = 26
CELL_VALUE, CELL_FIXED, ROW_MASS, LEAF_POWER, OUTPUT_WEIGHT = 26, 27, 28, 29, 30
ANCHOR_VALUE, PARENT_VALUE, PRODUCT_VALUE = 31, 32, 33
TOP_SHAPE = 34  # per top-level parameter: two arguments, lower and upper bound, unit
EFFECT_PILOT = 35  # per effect: its information, and the predictor at which the data would put it
EFFECT_SCALE = 36  # per effect, a factor on its SD, or the whole SD if that is no parameter
CELL_OFFSET = 37  # per row of the design, or empty: a known part of its predictor
LANE_POWER, LANE_DATA, LANE_WEIGHT = 38, 39, 40
GRID_WEIGHT, GRID_POINTS = 41, 42  # of the quadrature; the points by axis
_PARTS = 43

FLAT, BETA, NORMAL, GAMMA, LOGIT_NORMAL, LOG_NORMAL, WISHART = range(7)
NO_LINK, LOGIT, LOG, SOFTMAX, SHARED = range(5)
"""Links. A `SHARED` unit has no terms, and so is the same in every lane."""

_VECTOR, _MATRIX, _PROGRAM = "float64[::1]", "float64[:, ::1]", "int32[::1], float64[::1]"
_CONSTANT = "Array(%s, 1, 'C', readonly=True)"
_SIGNATURES = {
    "log_likelihood": f"({_VECTOR}, {_VECTOR}, {_PROGRAM})",
    "cell_likelihood": f"({_CONSTANT % 'float64'}, {_CONSTANT % 'int32'}, {_CONSTANT % 'float64'})",
    "cell_values": f"({_MATRIX}, {_MATRIX}, {_PROGRAM})",
    "node_values": f"({_MATRIX}, {_MATRIX}, {_PROGRAM})",
    "lane_values": f"({_MATRIX}, {_MATRIX}, {_PROGRAM})",
}
_POINTER = "CPointer(float64)"
_THREE = ", ".join([_POINTER] * 3)
_C_SIGNATURES = {
    "log_posterior": f"float64({_THREE}, int64, CPointer(int32), {_POINTER})",
    "for_nutpie": f"int64(int64, {_THREE}, CPointer(int64))",
    "keep_point": f"int64(int64, int64, {_POINTER}, {_POINTER}, voidptr)",
}

Parts = dict[int, ArrayLike]


class Program(NamedTuple):
    ints: NDArray[np.int32]
    floats: NDArray[np.float64]

    def part(self, name: int) -> NDArray[Any]:
        held = self.ints if name < _FIRST_FLOAT_PART else self.floats
        return held[self.ints[2 * name] : self.ints[2 * name + 1]]

    @property
    def has_lanes(self) -> bool:
        return self.part(BLOCKS).size > 0


def pack(
    parts: Mapping[int, ArrayLike], cells: int = 0, slots: int = 0, fixed: int = 0, size: int = 0
) -> Program:
    arrays = [np.ravel(parts.get(part, ())) for part in range(_PARTS)]
    arrays[SIZES] = np.array([cells, slots, fixed, size, 0, 0])
    lengths = np.array([len(array) for array in arrays])
    ends = np.concatenate(
        [2 * _PARTS + lengths[:_FIRST_FLOAT_PART].cumsum(), lengths[_FIRST_FLOAT_PART:].cumsum()]
    )
    arrays[SIZES][4:] = ends[_FIRST_FLOAT_PART - 1], ends[-1]
    table = np.stack([ends - lengths, ends], axis=1).ravel()
    return Program(
        np.concatenate([table, *arrays[:_FIRST_FLOAT_PART]]).astype(np.int32),
        np.concatenate(arrays[_FIRST_FLOAT_PART:], dtype=np.float64),
    )


def extended(program: Program, more: Parts, fixed: int, size: int) -> Program:
    """A likelihood's, with the parts that make it a posterior's."""
    parts = {name: program.part(name) for name in range(_PARTS)}
    return pack(parts | more, parts[SIZES][0], parts[SIZES][1], fixed, size)


def tape_parts(tape: Tape) -> Parts:
    return {
        LEAF_CELL: tape.leaf_cell,
        LEAF_POWER: tape.leaf_power,
        LEAF_FORM: tape.leaf_form,
        STEPS: tape.steps,
        OUTPUT_SLOT: tape.outputs,
    }


@cache
def kernel(name: str, in_lanes: bool = False) -> Any:
    """A function of `kernels`, compiled or loaded from the disk cache."""
    import numba

    # Numba's own choice of folder may be read-only, and its cache has no lock.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_dir() / "kernels")
    try:
        with compile_lock():
            kernels = importlib.import_module("bandkit.inference.kernel.kernels")
            function = getattr(kernels, name + "_in_lanes" * in_lanes)
            if name not in _SIGNATURES:
                return numba.cfunc(_C_SIGNATURES[name], cache=True, error_model="numpy")(function)
            if not function.signatures:  # another thread may have been here
                function.compile(_SIGNATURES[name])
                function.disable_compile()  # any other form would be compiled outside the lock
            return function
    finally:
        numba.config.CACHE_DIR = usual
