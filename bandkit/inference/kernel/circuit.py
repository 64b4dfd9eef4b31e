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
    tag: int
    """Tells apart uses of one cell that the loop over lanes gives different values."""
    complement: bool


@dataclass(frozen=True)
class Tape:
    """Straight-line code: slots 0 and 1 hold 1 and -1, then each leaf has itself and 1 - itself."""

    leaf_cell: NDArray[np.int32]
    leaf_power: NDArray[np.float64]
    leaf_form: NDArray[np.int32]
    leaf_tag: NDArray[np.int32]
    steps: NDArray[np.int32]
    """(steps, 3): slot[a] += slot[b] * slot[c]; or if a < 0, slot[~a] = slot[b] / slot[c]."""
    slots: int
    outputs: NDArray[np.int32]


class Circuit:
    def __init__(self) -> None:
        self._terms: list[tuple[tuple[Node, Node], ...]] = [(), ()]
        self._leaves: dict[Node, Leaf] = {}
        self._known: dict[Hashable, Node] = {}
        self._ratios: set[Node] = set()

    def copy(self) -> "Circuit":
        twin = Circuit()
        twin._terms, twin._known = self._terms.copy(), self._known.copy()
        twin._leaves, twin._ratios = self._leaves.copy(), self._ratios.copy()
        return twin

    def __len__(self) -> int:
        return len(self._terms)

    def leaf(self, cell: Hashable, power: float = 1.0, form: int = POWER, tag: int = 0) -> Node:
        return self._leaf(Leaf(cell, power, form, tag, False))

    def _leaf(self, leaf: Leaf) -> Node:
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
        if len(terms) > 1:
            return self._node(terms)
        return self.times(*terms[0]) if terms else ZERO

    def times(self, left: Node, right: Node) -> Node:
        if left > ONE and right > ONE:
            return self._node(((left, right),))
        return ZERO if ZERO in (left, right) else max(left, right)

    def _node(self, terms: tuple[tuple[Node, Node], ...]) -> Node:
        node = self._known.setdefault(terms, len(self._terms))
        if node == len(self._terms):
            self._terms.append(terms)
        return node

    def ratio(self, above: Node, below: Node) -> Node:
        """It is 0 where `below` is."""
        if ZERO in (above, below) or below == ONE:
            return above if below == ONE else ZERO
        node = self._known.setdefault(("/", above, below), len(self))
        if node == len(self):
            self._terms.append(((above, below),))
            self._ratios.add(node)
        return node

    def total(self, nodes: Iterable[Node]) -> Node:
        return self.dot((ONE, node) for node in nodes)

    def minus(self, left: Node, right: Node) -> Node:
        if left == right:
            return ZERO
        if left == ONE and right in self._leaves:  # exact even where the cell is next to 1
            leaf = self._leaves[right]
            return self._leaf(leaf._replace(complement=not leaf.complement))
        return self.dot([(ONE, left), (MINUS_ONE, right)])

    def decay(self, hazard: Node) -> Node:
        """exp(-hazard), of a leaf or of `ZERO`."""
        return ONE if hazard == ZERO else self._leaf(self._leaves[hazard]._replace(form=DECAY))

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
                left, right = terms[0]
                weight[left] += weight[node]
                weight[right] += -weight[node] if node in self._ratios else weight[node]
            else:
                kept[node] = weight[node]
        return kept

    def tape(self, outputs: Sequence[Node], index_of: Mapping[Any, int], others: int) -> Tape:
        """Code for just these nodes. A cell that `index_of` lacks takes the index `others`."""
        used = self._under(outputs)
        slot = {ONE: 0, MINUS_ONE: 1}
        leaves: dict[tuple[int, float, int, int], int] = {}
        for node in used:
            if node in self._leaves:
                cell, power, form, tag, complement = self._leaves[node]
                key = (index_of.get(cell, others), power, form, tag)
                position = leaves.setdefault(key, len(leaves))
                slot[node] = 2 + 2 * position + complement
        slot[ZERO] = free = 2 + 2 * len(leaves)
        steps: list[int] = []
        for node in used:
            if self._terms[node]:
                slot[node] = free = free + 1
                target = ~free if node in self._ratios else free
                for left, right in self._terms[node]:
                    steps += (target, slot[left], slot[right])
        cells, powers, forms, tags = np.reshape(list(leaves), (-1, 4)).T
        return Tape(
            leaf_cell=cells.astype(np.int32),
            leaf_power=powers,
            leaf_form=forms.astype(np.int32),
            leaf_tag=tags.astype(np.int32),
            steps=np.array(steps, dtype=np.int32).reshape(-1, 3),
            slots=free + 1,
            outputs=np.array([slot[node] for node in outputs], dtype=np.int32),
        )

    def _under(self, nodes: Iterable[Node]) -> list[Node]:
        """The nodes and all that they are made of, parts first."""
        needed = new = set(nodes) - {ZERO}
        while new:
            new = {part for node in new for pair in self._terms[node] for part in pair} - needed
            needed |= new
        return sorted(needed - {ONE, MINUS_ONE})
