"""A model's data as tables of independent multinomial rows, whose fit can then be measured."""

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.checks.goodness.releases import Releases
from bandkit.checks.goodness.trials import Trials, distinct
from bandkit.errors import InputError
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.reduction import last_alive
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.kernel.circuit import ONE, ZERO, Node
from bandkit.inference.likelihood import Likelihood


def _age(histories: CaptureHistories, row: Indices, occasion: Indices) -> Indices:
    """1 in the year of hatching. Rows go by it whatever the model, so that its neglect shows."""
    is_young = np.array([labels["age"] == "young" for labels in histories.groups])
    return 1 * is_young[histories.group[row]] * (histories.first[row] == occasion)


class Resightings(Trials):
    """Missed or resighted, in intervals that a later encounter shows the bird to have survived."""

    name = "resightings"

    def __init__(self, likelihood: Likelihood, tables: RateTables, kinds: Indices) -> None:
        super().__init__(likelihood, tables)
        histories = likelihood.histories
        occasions, primaries = np.arange(len(histories.years)), histories.primaries
        last = np.maximum(last_alive(histories) // 2, histories.recovered.argmax(axis=1))
        survived = (occasions >= histories.first[:, None]) & (occasions < last[:, None])
        if histories.states or likelihood.transitions.model.fates_by_status:
            survived &= primaries > 0  # the rate may depend on what only a capture shows
        row, occasion = np.nonzero(survived)
        state, kind = np.maximum(primaries[row, occasion] - 1, 0), kinds[row, occasion]
        like, which = distinct(
            histories.group[row], occasion, state, kind, _age(histories, row, occasion)
        )
        self._tally(row, which, histories.resighted[row, occasion].astype(int), 2)
        survives = np.asarray(tables.nodes.intervals.survives)

        def chances(own: int, kind: int) -> list[Node]:
            return list(survives[:, state[like[own]], kind, occasion[like[own]]].tolist())

        self._spell_out(chances, kind[like], None)


class SecondaryPatterns(Trials):
    """For birds caught on an occasion: the first secondary that caught them, and how many more."""

    name = "secondary occasions"

    def __init__(self, likelihood: Likelihood, tables: RateTables, kinds: Indices) -> None:
        super().__init__(likelihood, tables)
        histories, model = likelihood.histories, likelihood.transitions.model
        row, occasion, _, is_first, *_ = likelihood.nodes.captures
        kind = kinds[row, occasion - (~is_first & (not model.ages_before_capture))]
        most, sizes = max(histories.secondaries), np.array(histories.secondaries)
        columns = (sizes.cumsum() - sizes)[occasion, None] + np.arange(most)
        caught = np.take(histories.captured, row[:, None] * sizes.sum() + columns, mode="clip") > 0
        caught &= np.arange(most) < sizes[occasion, None]
        like, which = distinct(histories.group[row], occasion, kind, _age(histories, row, occasion))
        # A bird that is removed misses the later secondaries, so then only the first one is tested.
        self._counts_more = not histories.removed.any()
        more = (caught.sum(axis=1) - 1) * self._counts_more
        self._tally(row, which, caught.argmax(axis=1) * most + more, most**2)
        self._occasion = occasion[like]
        self._spell_out(self._chances, kind[like], likelihood.nodes.with_past(with_pattern=False))

    def _chances(self, row: int, kind: int) -> list[Node]:
        circuit, nodes = self._circuit, self._tables.nodes
        p, c = (rate[:, kind, self._occasion[row]].tolist() for rate in (nodes.p, nodes.c))
        chances, missed, p_star = list[Node](), ONE, circuit.any_of(p)
        for first, chance in enumerate(p):
            more = [circuit.ratio(circuit.times(missed, chance), p_star)] + [ZERO] * (len(p) - 1)
            for again in c[first + 1 :] * self._counts_more:
                pairs = zip(more, [ZERO, *more], strict=False)
                more = [circuit.dot([(a, circuit.minus(ONE, again)), (b, again)]) for a, b in pairs]
            chances, missed = chances + more, circuit.times(missed, circuit.minus(ONE, chance))
        return chances


class MultinomialTables:
    """All the tables that a model has. Given `releases`, the others are independent of it."""

    def __init__(self, tables: RateTables, likelihood: Likelihood) -> None:
        structure = tables.transitions.structure
        kinds = tables.kinds_by_occasion(likelihood.histories)
        for name in tables.transitions.features.unknown_after_death(likelihood.histories):
            raise InputError(
                f"The check needs what '{name}' would have been in the years after a bird's "
                "recovery, and the data do not say. The estimates do not need it."
            )
        self.releases = Releases(likelihood, tables, kinds)
        parts: list[Trials] = [self.releases]
        # Whether a bird is shown to have survived says something of its hidden class.
        if structure.model.uses_resightings and not structure.has_hidden_classes:
            parts.append(Resightings(likelihood, tables, kinds))
        if structure.model.uses_secondaries:
            parts.append(SecondaryPatterns(likelihood, tables, kinds))
        self.parts = [part for part in parts if part.observed.size]

    @property
    def size(self) -> float:
        return sum(part.size for part in self.parts)

    def expected(self, cells: Vector) -> list[Vector]:
        """Each part's (draws, rows, outcomes) expected counts, from (draws, cells)."""
        return [part.expected(cells) for part in self.parts]
