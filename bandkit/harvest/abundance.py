"""Lincoln abundance from a fit's harvest rates: in fall, and with two banding periods in spring."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.common import Doubt
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.harvest.from_fit import FurtherRows, further_rows, table_rates
from bandkit.harvest.input_tables import ReportingRates, Totals, read_harvests
from bandkit.harvest.options import AbundanceOptions
from bandkit.harvest.seasons import Seasons
from bandkit.histories.labels import BAND, PERIOD, POST
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.derived import rate_labels
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.problem import Problem
from bandkit.inference.spec.distributions import POSITIVE


class Abundance:
    """Made before the fit, so that a table that does not suit it is refused early."""

    def __init__(
        self, problem: Problem, options: AbundanceOptions, reporting: ReportingRates | None
    ) -> None:
        """`reporting` turns f into a harvest rate, in a model that has none of its own."""
        assert options.harvest is not None
        self._options, self._reporting = options, reporting
        self._name = "f" if reporting else "harvest_rate"
        model = problem.transitions.model
        if self._name not in model.rates:
            raise InputError(
                "--harvest needs a harvest rate. Fit a model that has one, such as harvest-rate, "
                "or give a Bayesian brownie or seasonal fit --reporting-rates."
            )
        if differing := problem.transitions.structure.differing_in(
            [self._name, *filter(None, [model.post_season])]
        ):
            raise InputError(
                f"--harvest needs the rates of the whole population, and {differing[0]} differs "
                "from bird to bird here. Fit a model without that term for abundance."
            )
        self._table = read_harvests(options.harvest, options.harvest_correction)
        self._seasons = Seasons(problem, self._name, also_by=_summer_groups(problem))
        self._rows = dict(_matched(problem, self._seasons, self._table))
        if not self._rows:
            raise InputError(
                f"{self._table.label} has no harvest for any year and group of these birds. Check "
                f"its {' and '.join(self._table.columns)}."
            )
        self.warnings = []
        if model.post_season and {"age", "young"} & {
            *problem.transitions.structure.formulas[model.post_season].variables
        }:
            message = (
                "N_spring is fall abundance over the adults' summer survival. The fall's adults "
                "hold last year's young too, so it is too low if their summer survival is lower."
            )
            self.warnings.append(Caution("spring-by-adults", message))

    def estimates(self, fit: Fit) -> Iterator[FurtherRows]:
        problem, seasons, columns = fit.problem, self._seasons, list(self._rows.values())
        totals = [self._table.of(_traits(at)) for at in self._rows]
        harvest, se = np.array([(own.value, own.se) for own in totals]).T
        cv = np.divide(se, harvest, out=np.zeros(len(se)), where=harvest > 0)
        if fit.sample:  # lognormal, so that no draw is below 0
            rng, sd = np.random.default_rng([fit.seed, 2]), np.sqrt(np.log1p(cv**2))
            harvest = harvest * rng.lognormal(
                -(sd**2) / 2, sd, (*fit.sample.values.shape[:2], len(sd))
            )
        rate = seasons.rate(self._name)
        doubts = list(map(rate.doubts(fit).__getitem__, columns))

        def fall(coefficients: Vector) -> Vector:
            if self._reporting:
                drawn = table_rates(fit, seasons, self._reporting, self._options)["harvest_rate"]
                return harvest / drawn[..., columns]
            return harvest / rate.at(problem, coefficients)[..., columns]

        yield further_rows(
            fit, [Quantity("N_fall", at) for at in self._rows], fall, doubts, POSITIVE, cv
        )
        if problem.transitions.model.post_season:
            yield from self._spring(fit, fall, doubts, cv)

    def _spring(
        self, fit: Fit, fall: Callable[[Vector], Vector], doubts: list[Doubt | None], cv: Vector
    ) -> Iterator[FurtherRows]:
        """The fall's young had not hatched, and so have no row."""
        summer = self._seasons.summer_before()
        of_summer = summer.doubts(fit)
        kept = {
            row: (at, column)
            for row, (at, column) in enumerate(self._rows.items())
            if summer.is_known[column] and dict(at).get("age") != "young"
        }
        rows, columns = list(kept), [column for _, column in kept.values()]

        def spring(coefficients: Vector) -> Vector:
            return (
                fall(coefficients)[..., rows] / summer.at(fit.problem, coefficients)[..., columns]
            )

        if kept:
            named = [Quantity("N_spring", at) for at, _ in kept.values()]
            own = [
                doubts[row] or of_summer[column] for row, column in zip(rows, columns, strict=True)
            ]
            yield further_rows(fit, named, spring, own, POSITIVE, cv[rows])


def _summer_groups(problem: Problem) -> list[str]:
    """The labels, such as sex, that say whose summer survival a fall's birds had."""
    transitions = problem.transitions
    summer = transitions.model.post_season
    labels = rate_labels(transitions.structure, [summer]) if summer else ()
    groups = transitions.layout.marked_groups[0].keys() - {"age", PERIOD, BAND}
    return [name for name in labels if name in groups]


def _traits(at: At) -> dict[str, object]:
    return {"year" if name == "time" else name: value for name, value in at}


def _matched(problem: Problem, seasons: Seasons, table: Totals) -> Iterator[tuple[At, int]]:
    """The labels of each harvest that has a harvest rate, and that rate's place in `seasons`."""
    levels = {name: {dict(at)[name] for at in seasons.at} for name, _ in seasons.at[0][:-1]}
    for name, own in levels.items():
        if len(own) > 1 and name not in table.columns:
            raise InputError(
                f"A rate that abundance needs differs by {name}, and {table.label} does not. Split "
                f"the table by {name}, or fit the birds that it is about."
            )
    if levels.get("age", set()) - {"young", "adult"}:
        raise InputError(
            "--harvest needs the harvest rates of young and adults, and no finer ages."
        )
    groups = problem.transitions.layout.marked_groups
    ages = {"adult"} | {g["age"] for g in groups if g["age"] == "young" and g.get(PERIOD) != POST}
    more = [name for name in table.columns if name in groups[0] and name not in levels]
    for (column, at), labels, age in product(enumerate(seasons.at), groups, sorted(ages)[::-1]):
        if all(labels.get(name, value) == value for name, value in at if name != "age"):
            whole = (*((name, age if name == "age" else labels[name]) for name in more), *at)
            if table.key(_traits(whole)) in table.totals:
                yield whole, column
