"""Cutting a likelihood's program into smaller ones that share no coefficient and add up to it."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from bandkit.arrays import Indices
from bandkit.inference.kernel import program
from bandkit.inference.kernel.program import Program


class Dependencies:
    """What a program without lanes computes from what.

    The graph's nodes are the coefficients, then the cells, then the slots of the tape.
    """

    def __init__(self, whole: Program, coefficients: int, ties: Indices) -> None:
        """`ties` has pairs of coefficients that must stay together for some other reason."""
        self._part = part = whole.part
        cells, slots = part(program.SIZES)[:2].tolist()
        self._cell, self._slot = cell, slot = coefficients, coefficients + cells
        self._size = slot + slots
        self._steps, self._products = (
            part(name).reshape(-1, 3) for name in (program.STEPS, program.PRODUCTS)
        )
        self._targets = np.maximum(self._steps[:, 0], ~self._steps[:, 0])
        self._entry_cell, self._softmax = (
            np.repeat(np.arange(len(starts) - 1), np.diff(starts))
            for starts in (part(program.CELL_START), part(program.ROW_START))
        )
        members = cell + part(program.ROW_CELLS)
        first_members = members[part(program.ROW_START)[self._softmax]]
        leaf_cells = cell + np.repeat(part(program.LEAF_CELL), 2)
        edges = [
            (ties[:, 0], ties[:, 1]),
            (part(program.CELL_COLUMN), cell + self._entry_cell),
            *((self._products[:, n], cell + self._products[:, 0]) for n in (1, 2)),
            (members, first_members),
            (first_members, members),
            (leaf_cells, slot + 2 + np.arange(len(leaf_cells))),
            *((slot + self._steps[:, n], slot + self._targets) for n in (1, 2)),
        ]
        self._from, self._to = map(np.concatenate, zip(*edges, strict=True))
        # A constant, such as a fixed cell, may serve every group without joining them.
        source = np.full(coefficients, self._size)
        forwards = _graph(np.r_[self._from, source], np.r_[self._to, :coefficients], self._size + 1)
        varies = np.isin(self._from, _reached(forwards, self._size))
        joined = _graph(self._from[varies], self._to[varies], self._size)
        self._component = connected_components(joined, directed=False)[1]

    @property
    def components(self) -> Indices:
        """A label for each coefficient. No term of the likelihood depends on two labels."""
        return self._component[: self._cell]

    def programs(self, blocks: Sequence[Indices]) -> Iterator[Program]:
        """One for each sorted set of whole components. The first has the constant terms too."""
        block_of = np.zeros(self._size, dtype=int)
        for block, columns in enumerate(blocks):
            block_of[self.components[columns]] = block
        outputs = self._slot + self._part(program.OUTPUT_SLOT)
        owner = block_of[self._component[outputs]]
        backwards = _graph(
            np.r_[self._to, self._size + owner],
            np.r_[self._from, outputs],
            self._size + len(blocks),
        )
        for block, columns in enumerate(blocks):
            nodes = np.sort(_reached(backwards, self._size + block))[:-1]
            _, cells, slots = np.split(nodes, np.searchsorted(nodes, [self._cell, self._slot]))
            cells, slots = cells - self._cell, slots - self._slot
            tape, size = self._tape(cells, slots, owner == block)
            yield program.pack(self._predictors(columns, cells) | tape, len(cells), size)

    def _predictors(self, columns: Indices, cells: Indices) -> program.Parts:
        part, column, cell = self._part, columns.searchsorted, cells.searchsorted
        is_own = np.zeros(self._slot - self._cell, dtype=bool)
        is_own[cells] = True
        entries, products = is_own[self._entry_cell], is_own[self._products[:, 0]]
        members, offsets = is_own[part(program.ROW_CELLS)], part(program.CELL_OFFSET)
        softmaxes, sizes = np.unique(self._softmax[members], return_counts=True)
        lists = (program.LOGIT_CELLS, program.LOG_CELLS, program.FIXED_CELLS, program.ROW_CELLS)
        return {
            **{name: cell(part(name)[is_own[part(name)]]) for name in lists},
            program.CELL_START: self._entry_cell[entries].searchsorted(np.r_[cells, len(is_own)]),
            program.CELL_COLUMN: column(part(program.CELL_COLUMN)[entries]),
            program.CELL_VALUE: part(program.CELL_VALUE)[entries],
            program.CELL_OFFSET: np.append(offsets, 0)[cells] if offsets.size else (),
            program.CELL_FIXED: part(program.CELL_FIXED)[is_own[part(program.FIXED_CELLS)]],
            program.ROW_START: np.r_[0, sizes.cumsum()],
            program.ROW_MASS: part(program.ROW_MASS)[softmaxes],
            program.PRODUCTS: np.c_[
                cell(self._products[products, 0]), column(self._products[products, 1:])
            ],
            program.PRODUCT_VALUE: part(program.PRODUCT_VALUE)[products],
        }

    def _tape(self, cells: Indices, slots: Indices, outputs: Indices) -> tuple[program.Parts, int]:
        """And its number of slots."""
        part = self._part
        leaves = np.unique(slots // 2 - 1)
        leaves = leaves[(leaves >= 0) & (leaves < len(part(program.LEAF_CELL)))]
        slots = np.unique(np.r_[0, 1, 2 + 2 * leaves, 3 + 2 * leaves, slots])
        own = np.isin(self._targets, slots)
        steps, targets = self._steps[own], slots.searchsorted(self._targets[own])
        return {
            program.LEAF_CELL: cells.searchsorted(part(program.LEAF_CELL)[leaves]),
            program.LEAF_FORM: part(program.LEAF_FORM)[leaves],
            program.LEAF_POWER: part(program.LEAF_POWER)[leaves],
            program.STEPS: np.c_[
                np.where(steps[:, 0] < 0, ~targets, targets), slots.searchsorted(steps[:, 1:])
            ],
            program.OUTPUT_SLOT: slots.searchsorted(part(program.OUTPUT_SLOT)[outputs]),
            program.OUTPUT_WEIGHT: part(program.OUTPUT_WEIGHT)[outputs],
        }, len(slots)


def _graph(starts: Indices, ends: Indices, size: int) -> csr_array:
    edges = (starts.astype(np.int32), ends.astype(np.int32))
    return csr_array((np.ones(len(starts)), edges), shape=(size, size))


def _reached(graph: csr_array, start: int) -> Indices:
    return breadth_first_order(graph, start, return_predecessors=False)
