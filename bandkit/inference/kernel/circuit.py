"""Probabilities as a graph of sums of products, built once and then run by a compiled kernel.

Equal sub-expressions are one node, so equal history segments and shared prefixes cost nothing.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Node = int
ZERO, ONE, MINUS_ONE = -1, 0, 1
POWER, AT_LEAST_ONCE, PLAIN, DECAY = range(4)
"""A leaf's form: x^k or 1 - (1 - x)^k of a probability; a cell with no link; or exp(-k x)."""


class Leaf(NamedTuple):
    """A cell x in some form with the power k, or one minus that."""

    cell: Hashable
    power: float
    form: int
    complement: bool


@dataclass(frozen=True)
class Tape:
    """Straight-line code: slots 0 and 1 hold 1 and -1, then each leaf has itself and 1 - itself."""

    leaf_cell: NDArray[np.int32]
    leaf_power: NDArray[np.float64]
    leaf_form: NDArray[np.int32]
    steps: NDArray[np.int32]
    """(steps, 3): slot[a] += slot[b] * slot[c]."""
    slots: int
    outputs: NDArray[np.int32]


class Circuit:
    def __init__(self) -> None:
        self._terms: list[tuple[tuple[Node, Node], ...]] = [(), ()]
        self._leaves: dict[Node, Leaf] = {}
        self._known: dict[Hashable, Node] = {}

    def copy(self) -> "Circuit":
        twin = Circuit()
        twin._terms, twin._known = self._terms.copy(), self._known.copy()
        twin._leaves = self._leaves.copy()
        return twin

    def __len__(self) -> int:
        return len(self._terms)

    def leaf(
        self, cell: Hashable, power: float = 1.0, form: int = POWER, complement: bool = False
    ) -> Node:
        leaf = Leaf(cell, power, form, complement)
        if leaf not in self._known:
            self._leaves[len(self)] = leaf
            self._known[leaf] = len(self)
            self._terms.append(())
        return self._known[leaf]

    def indicator(self, holds: bool) -> Node:
        return ONE if holds else ZERO

    def dot(self, pairs: Iterable[tuple[Node, Node]]) -> Node:
        """The sum of the pairs' products."""
        terms = tuple([pair for pair in pairs if ZERO not in pair])
        if not terms:
            return ZERO
        if len(terms) == 1 and ONE in terms[0]:
            return max(terms[0])
        node = self._known.setdefault(terms, len(self._terms))
        if node == len(self._terms):
            self._terms.append(terms)
        return node

    def times(self, left: Node, right: Node) -> Node:
        return self.dot([(left, right)])

    def total(self, nodes: Iterable[Node]) -> Node:
        return self.dot((ONE, node) for node in nodes)

    def minus(self, left: Node, right: Node) -> Node:
        if left == right:
            return ZERO
        if left == ONE and right in self._leaves:  # exact even where the cell is next to 1
            cell, power, form, complement = self._leaves[right]
            return self.leaf(cell, power, form, not complement)
        return self.dot([(ONE, left), (MINUS_ONE, right)])

    def decay(self, hazard: Node) -> Node:
        """exp(-hazard), of a leaf or of `ZERO`."""
        return ONE if hazard == ZERO else self.leaf(*self._leaves[hazard][:2], DECAY)

    def any_of(self, chances: Sequence[Node]) -> Node:
        """1 - product(1 - chance), in a form that keeps its digits when the chances are small."""
        later = ZERO
        for chance in reversed(chances):
            later = self.dot([(ONE, chance), (self.minus(ONE, chance), later)])
        return later

    def cells_under(self, nodes: Iterable[Node]) -> set[Any]:
        """The cells on which any of the nodes depends."""
        return {self._leaves[node].cell for node in self._under(nodes) if node in self._leaves}

    def cells_of(self, node: Node) -> set[Any]:
        """Likewise for one shallow node, without a pass over the whole circuit."""
        if node in self._leaves:
            return {self._leaves[node].cell}
        parts = (part for pair in self._terms[max(node, ONE)] for part in pair)
        return set().union(*map(self.cells_of, parts))

    def sufficient(self, weights: Mapping[Node, float]) -> dict[Node, float]:
        """The same sum of weight * log(node), with each product's weight moved to its factors.

        This finds the sufficient statistics: for an m-array, its row and column totals.
        """
        weight = [0.0] * len(self)
        for node, value in weights.items():
            weight[node] += value
        kept = {}
        for node in range(len(self) - 1, MINUS_ONE, -1):
            if not weight[node]:
                continue
            terms = self._terms[node]
            if len(terms) == 1 and MINUS_ONE not in terms[0]:
                for factor in terms[0]:
                    weight[factor] += weight[node]
            else:
                kept[node] = weight[node]
        return kept

    def tape(self, outputs: Sequence[Node], index_of: Mapping[Any, int]) -> Tape:
        """Code for just these nodes. A cell that `index_of` lacks takes the next index."""
        used = self._under(outputs)
        slot = {ONE: 0, MINUS_ONE: 1}
        leaves: dict[tuple[int, float, int], int] = {}
        for node in used:
            if node in self._leaves:
                cell, power, form, complement = self._leaves[node]
                position = leaves.setdefault(
                    (index_of.get(cell, len(index_of)), power, form), len(leaves)
                )
                slot[node] = 2 + 2 * position + complement
        slot[ZERO] = free = 2 + 2 * len(leaves)
        steps: list[int] = []
        for node in used:
            if self._terms[node]:
                slot[node] = free = free + 1
                for left, right in self._terms[node]:
                    steps += (free, slot[left], slot[right])
        return Tape(
            leaf_cell=np.array([cell for cell, _, _ in leaves], dtype=np.int32),
            leaf_power=np.array([power for _, power, _ in leaves], dtype=float),
            leaf_form=np.array([form for _, _, form in leaves], dtype=np.int32),
            steps=np.array(steps, dtype=np.int32).reshape(-1, 3),
            slots=free + 1,
            outputs=np.array([slot[node] for node in outputs], dtype=np.int32),
        )

    def _under(self, nodes: Iterable[Node]) -> list[Node]:
        """The nodes and all that they are made of, parts first."""
        needed = [False] * len(self)
        for node in nodes:
            if node != ZERO:
                needed[node] = True
        for node in range(len(self) - 1, MINUS_ONE, -1):
            if needed[node]:
                for left, right in self._terms[node]:
                    needed[left] = needed[right] = True
        return [node for node in range(MINUS_ONE + 1, len(self)) if needed[node]]
