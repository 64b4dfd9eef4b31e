"""N, the birds present on each occasion of a robust design (Huggins 1989).

Each bird that is caught stands for 1 / p* birds. Where its class is hidden, that is the mean of
1 / p* given its history, which keeps N unbiased.
"""

from dataclasses import replace

import numpy as np

from bandkit.arrays import Vector, distinct_rows
from bandkit.documents.common import Doubt
from bandkit.documents.warnings import Caution
from bandkit.inference.estimates import from_draws, from_maximum
from bandkit.inference.fitting.fit import Fit, FurtherRows
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.kernel.circuit import ONE
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.problem import Problem
from bandkit.inference.spec.individual import MIXTURE
from bandkit.models.declaration import PI


class _Caught:
    """The birds caught, by group and year. Age at banding makes no group of its own here."""

    def __init__(self, fit: Fit) -> None:
        problem, self._design = fit.problem, fit.problem.design
        histories, nodes, self._birds = (
            problem.histories,
            problem.likelihood.nodes,
            problem.likelihood.birds,
        )
        tables, circuit, captures = RateTables(problem.transitions), nodes.circuit, nodes.captures
        kind = tables.kinds_by_occasion(histories)[captures.row, captures.occasion]
        keys = np.c_[kind, captures.occasion, nodes.with_whole_history()]
        like, case = distinct_rows(keys)
        self.p_star, cases = [], []
        for own, occasion, *joint in keys[like].tolist():
            p = tables.nodes.p[:, tables.kind_in_mixture[own], occasion].T.tolist()
            self.p_star.append([circuit.any_of(each) for each in p])
            inverse = [circuit.ratio(ONE, node) for node in self.p_star[-1]]
            cases.append([circuit.total(joint), circuit.dot(zip(joint, inverse, strict=True))])
        labels = [tuple(p for p in group.items() if p[0] != "age") for group in histories.groups]
        group = np.array([labels.index(own) for own in labels])[histories.group[captures.row]]
        firsts, target = np.unique(group * len(histories.years) + captures.occasion, True, True)[1:]
        self.at: list[At] = [
            (*labels[group[n]], ("time", histories.years[captures.occasion[n]])) for n in firsts
        ]
        trials, trial = distinct_rows(np.c_[case, target, captures.row * self._birds.differ])
        self._cases, self.case, self._row = np.array(cases), case[trials], captures.row[trials]
        self.target, self._count = target[trials], np.bincount(trial, histories.count[captures.row])
        self.birds = np.bincount(self.target, self._count).astype(float)

    def missed(self, points: Vector) -> Vector:
        """(2, points, rows): the birds that were not caught, and that number's variance."""
        sums = np.zeros((len(self.at), 2, len(points)))
        cells = self._design.cell_values(points)
        for trials, values in self._birds.values(cells, self._cases, self.case, self._row):
            each = (values[..., 1] / values[..., 0]).T
            terms = np.stack([each - 1, each * (each - 1)], axis=1)
            np.add.at(sums, self.target[trials], terms * self._count[trials, None, None])
        return np.maximum(sums.transpose(1, 2, 0), 0)


def birds_present(fit: Fit) -> FurtherRows:
    caught, c_hat = _Caught(fit), fit.c_hat or 1
    rows = [Quantity("N", at) for at in caught.at]
    doubts = _doubts(fit, caught)
    if fit.sample:
        points = fit.sample.draws.coefficients
        mean, variance = np.maximum(caught.missed(np.concatenate(points)), 1e-12)
        scale = c_hat * variance / mean
        missed = np.random.default_rng(fit.seed).gamma(mean / scale, scale)
        draws = (caught.birds + missed).reshape(*points.shape[:2], -1)
        return FurtherRows(from_draws(rows, draws, doubts), draws)
    mean, variance = caught.missed(fit.point[None])[:, 0]
    se = np.sqrt(c_hat * variance + fit.standard_errors(lambda x: caught.missed(x)[0]) ** 2)
    # Chao's interval: the birds missed are log-normal.
    with np.errstate(all="ignore"):
        narrowed = np.nan_to_num(mean * np.sqrt(np.log1p((se / mean) ** 2)))
    walds = from_maximum(rows, caught.birds + mean, narrowed, doubts, (caught.birds, np.inf))
    return FurtherRows(
        [
            row if row.doubt else replace(row, se=float(own))
            for row, own in zip(walds, se, strict=True)
        ],
        None,
    )


def shy_birds_come_later(problem: Problem) -> list[Caution]:
    structure = problem.transitions.structure
    p = structure.formulas[structure.parameters_in([str(structure.model.capture)])[0]]
    shares = structure.formulas.get(PI.name)
    is_mixed = shares and MIXTURE in p.variables and not {"time", "cohort"} & {*shares.variables}
    if not (is_mixed or (p.bird and "cohort" not in p.variables)):
        return []
    message = (
        "Birds that are hard to catch are banded later, but this model gives each year's new "
        "birds the same mix. That can make N fall where it is steady. With --mixtures 2, add "
        "--formula 'pi ~ time'."
    )
    return [Caution("shy-birds-banded-later", message)]


def _doubts(fit: Fit, caught: _Caught) -> list[Doubt | None]:
    """Those of any p that a row rests on."""
    doubt_of = {row.quantity[:2]: row.doubt for row in fit.estimates if row.doubt}
    doubts: list[Doubt | None] = [None] * len(caught.at)
    circuit = fit.problem.likelihood.nodes.circuit
    for case, target in (
        {*zip(caught.case.tolist(), caught.target.tolist(), strict=True)} if doubt_of else ()
    ):
        for cell in circuit.cells_under(caught.p_star[case]):
            doubts[target] = doubts[target] or doubt_of.get(cell[:2])
    return doubts
