"""How a scenario's birds differ: its slopes on individual covariates, and SDs among birds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import UsageError, did_you_mean
from bandkit.histories.individual import covariate_names
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.spec.distributions import Distribution
from bandkit.inference.spec.formulas import RandomTerm
from bandkit.inference.spec.individual import BIRD, MAX_BIRD_EFFECTS, MIXTURE
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.structure import Structure
from bandkit.models.declaration import PI
from bandkit.simulation.truth.rules import BIRD_SD, Multiple, TruthRule
from bandkit.simulation.truth.values import stream


def with_unequal_birds(
    structure: Structure, rules: Sequence[TruthRule], layout: StudyLayout
) -> Structure:
    """With a term for each slope and SD that the rules state."""
    columns = list(layout.birds.individual) if layout.birds else []
    known = [name for name in covariate_names(columns) if not name[-1].isdigit()]
    formulas, individual = dict(structure.formulas), {}
    for rule in (rule for rule in rules if rule.term):
        formula = formulas[rule.parameter]
        if rule.term == BIRD_SD and rule.parameter != PI.name:
            formula = replace(formula, bird=RandomTerm((), (BIRD,)))
        elif rule.term in known:
            individual[rule.term] = rule.term not in columns
            formula = replace(formula, fixed=(*dict.fromkeys([*formula.fixed, (rule.term,)]),))
        else:
            raise UsageError(
                f"[truth] {rule.key}: after the dot comes a covariate of the [individual] table, "
                f"or for a rate {BIRD_SD}.{did_you_mean(rule.term, [*known, BIRD_SD])}"
            )
        formulas[rule.parameter] = formula
    structure = replace(structure, formulas=formulas, individual=individual)
    _check(structure, rules)
    return structure


def _check(structure: Structure, rules: Sequence[TruthRule]) -> None:
    if sum(bool(formula.bird) for formula in structure.formulas.values()) > MAX_BIRD_EFFECTS:
        raise UsageError(
            f"[truth] may give {BIRD_SD} for {MAX_BIRD_EFFECTS} parameters at most. Use mixtures."
        )
    targets = [rule.target for rule in rules] + [fix.target for fix in structure.fixes]
    if structure.mixtures > 1 and not any(
        MIXTURE in own.variables for own in targets if own.name.partition(".")[0] != PI.name
    ):
        raise UsageError(
            "mixtures needs a rate that differs between the classes. Give one in [truth], such as "
            f'"{structure.model.survival}[mixture=2]" = 0.4.'
        )
    sloped = {rule.parameter for rule in rules if rule.term}
    for rule in rules:
        if isinstance(rule.value, Multiple) and rule.value.of in sloped:
            raise UsageError(
                f"[truth] {rule.key} cannot be a multiple of {rule.value.of}, which differs from "
                "bird to bird. Give it a value and slopes of its own."
            )


def labels_of(rules: Sequence[TruthRule], name: str) -> list[str]:
    """The variables by which a slope or an SD, such as `S.mass`, is stated."""
    return [*dict.fromkeys(v for r in rules if r.target.name == name for v in r.target.variables)]


class StatedSlopes:
    """Cells that no rule covers have a slope of 0."""

    def __init__(self, rules: Sequence[TruthRule], transitions: Transitions) -> None:
        rules = [rule for rule in rules if rule.term]
        self._names: list[Quantity] = []
        self._rules: dict[Quantity, TruthRule] = {}
        idle = {rule.key: rule for rule in rules}
        for index, feature in transitions.slopes:
            cell = transitions.cells[index]
            term = BIRD_SD if feature < 0 else transitions.features.listed[feature].name
            name = f"{cell.parameter}.{term}"
            labels = labels_of(rules, name)
            self._names.append(Quantity(name, tuple(p for p in cell.at if p[0] in labels)))
            for rule in rules:
                if rule.target.name == name and rule.target.covers(dict(cell.at)):
                    self._rules[self._names[-1]] = rule
                    idle.pop(rule.key, None)
        for rule in idle.values():
            raise rule.matches_nothing()

    def draw(self, seed: int, replicate: int) -> tuple[Vector, dict[Quantity, float]]:
        """A value for each of the transitions' slopes, and the same by name."""
        named = dict.fromkeys(self._names, 0.0)
        for name, rule in self._rules.items():
            value = rule.value
            if isinstance(value, Distribution):
                value = float(value.draw(stream(seed, *name[:2], replicate), 1)[0])
            assert isinstance(value, float)
            named[name] = value
        return np.array([named[name] for name in self._names]), named
