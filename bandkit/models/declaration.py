"""What a model declaration is made of.

A year has up to three stages, each a small table:

fate
    What happens to a living bird in the interval, and how it is seen. With a first column `from`,
    a row holds only for birds that start the interval in that status, or for `any`.
movement
    Where a survivor is at the next occasion. The first status is the one in which birds are caught.
capture
    The probability that a bird with that status is caught on the occasion.

A table may name `derived` rates, which are defined from the parameters and reported with them.

A declaration is checked when it is made, and raises `DeclarationError`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, get_args

from bandkit.models.probability import Probability
from bandkit.models.tables import (
    DeclarationError,
    Fate,
    Move,
    read_fates,
    read_moves,
    read_probability,
    require_word,
)
from bandkit.models.validation import check_model

Role = Literal[
    "survival", "recovery", "capture", "resighting", "movement", "reporting", "loss", "slope",
    "mixture",
]  # fmt: skip
Link = Literal["logit", "log", "identity"]
OUTSIDE_ROLES = ("reporting", "loss")
"""Rates that all birds share, and that standard bands alone say nothing of."""
STEADY_ROLES = (*OUTSIDE_ROLES, "slope", "mixture")
"""Those that `--time` leaves alone."""
ROLE_OF_ENCOUNTER = {"recaptures": "capture", "recoveries": "recovery", "resightings": "resighting"}
_SUBSCRIPTS = ("state", "to", "area", "secondary", "mixture")


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str
    guess: float
    """A typical value, from which optimisation starts."""
    role: Role
    by: tuple[str, ...] = ()
    """Which of state, to, area and secondary get their own value when there is no formula."""
    also_by: tuple[str, ...] = ()
    """Further such variables that a formula may use."""
    sums_over: str | None = None
    """The variable over which its cells add up to 1."""
    defaults_to: str | None = None
    """The parameter that it equals until it is given a formula or fixed."""
    per_year: Literal["throughout", "at least once"] | None = None
    """Over t years, a rate x that must hold throughout is x^t, as survival always is. One of an
    event at least once is 1 - (1 - x)^t. Any other is per interval."""
    link: Link = "logit"
    prior: str = "uniform(0,1)"
    """The default for each class's mean."""
    years_on: int = 0
    """1 for a stretch that begins after New Year, whose `time` is the year after the interval's."""

    def defined_as(self, definition: str) -> "Derived":
        return Derived(self, definition)

    def __post_init__(self) -> None:
        where = f"The parameter {self.name}"
        require_word(self.role, get_args(Role), where)
        require_word(self.link, get_args(Link), where)
        require_word(self.per_year or "throughout", ("throughout", "at least once"), where)
        for variable in (*self.by, *self.also_by):
            require_word(variable, _SUBSCRIPTS, where)
        if not self.name.isidentifier() or self.name in ("rho", "p_star") or not 0 < self.guess < 1:
            raise DeclarationError(f"{where} needs a plain name of its own, and a guess in (0, 1).")
        rows = (("state", "to"), ("state", "area"), ("mixture",))
        if self.sums_over and not (self.by in rows and self.by[-1] == self.sums_over):
            raise DeclarationError(f'{where} adds up to 1, so it is by ("state", "to" or "area").')
        if self.link != "logit" and (self.sums_over or self.per_year):
            raise DeclarationError(f"{where} has no logit link, so no sums_over or per_year.")


PI = Parameter(
    "pi", "share of a hidden class at banding", 0.5, "mixture", ("mixture",), sums_over="mixture"
)


class Derived(NamedTuple):
    """A rate that follows from the parameters, and from the derived rates before it."""

    rate: Parameter
    definition: str


@dataclass(frozen=True)
class Model:
    name: str
    source: str
    parameters: tuple[Parameter, ...]
    assumptions: tuple[str, ...]
    fate: str
    movement: str = """
        from    to      probability
        alive   alive   1
    """
    capture: str | None = None
    trials_per_release: int = 1
    """What a release adds to the sample size in AICc, as MARK counts it."""
    form: Callable[[str | None, bool], "Model"] | None = None
    """For a model that has several: the one for a `--recovery`, with or without resightings."""
    captures_by_interval: bool = False
    """Keeps a robust design to the rule of other models: see `ages_before_capture`."""
    derived: tuple[Derived, ...] = ()
    post_season: str | None = None
    """The parameter with which a bird banded after a season survives to the next occasion."""
    with_post_season: "Model | None" = None
    """The form that the model takes if the data have such birds."""
    monitored: bool = False
    """A capture only says that the bird is watched through the next interval, as by radio."""
    abundance: bool = False
    """Report N, and count each capture in AICc's sample size. It needs a robust design."""

    def __post_init__(self) -> None:
        try:
            check_model(self)
        except DeclarationError as error:
            raise DeclarationError(f"The model {self.name}: {error}") from None

    def with_role(self, role: str) -> list[str]:
        return [parameter.name for parameter in self.parameters if parameter.role == role]

    @property
    def survival(self) -> str:
        return self.with_role("survival")[0]

    @property
    def annual_survival(self) -> str:
        """The name of the chance of living through a year: a parameter or a derived rate."""
        return (
            str(next(fate.probability for fate in self.fates if fate.survives))
            if self.derived
            else self.survival
        )

    @property
    def survival_is_natural(self) -> bool:
        """Whether `survival` leaves hunting out, which then lowers annual survival by itself."""
        lives = {
            name for fate in self.fates if fate.survives for name in fate.probability.parameters
        }
        return not lives.isdisjoint(self.with_role("recovery"))

    @property
    def recapture(self) -> str | None:
        """In a robust design, the capture probability of a bird caught earlier in the occasion."""
        own = (p.name for p in self.parameters if p.defaults_to and p.defaults_to == self.capture)
        return next(own, self.capture)

    @cached_property
    def recovery_parameters(self) -> frozenset[str]:
        """Those on which the chance of a recovery depends."""
        rows = (fate for fate in self.fates if fate.seen_as == "recovered")
        return frozenset(name for fate in rows for name in fate.probability.parameters)

    @cached_property
    def recovers_given_death(self) -> bool:
        """Whether recovery has Seber's form, in which certain survival leaves none."""
        rates = {parameter.name: parameter.guess for parameter in self.parameters}
        rates[self.survival] = 1
        return self.uses_recoveries and not any(
            fate.probability.at(rates) for fate in self.fates if fate.seen_as == "recovered"
        )

    @cached_property
    def rates(self) -> dict[str, Parameter]:
        """The parameters, then the derived rates, by name."""
        return {own.name: own for own in (*self.parameters, *(d.rate for d in self.derived))}

    def parameter(self, name: str) -> Parameter:
        return self.rates[name]

    @cached_property
    def definitions(self) -> dict[str, Probability]:
        found: dict[str, Probability] = {}
        for rate, text in self.derived:
            found[rate.name] = read_probability(text, found, f"the derived rate {rate.name}")
        return found

    @cached_property
    def fates(self) -> tuple[Fate, ...]:
        return tuple(read_fates(self.fate, self.definitions))

    @cached_property
    def moves(self) -> tuple[Move, ...]:
        return tuple(read_moves(self.movement, self.definitions))

    @cached_property
    def statuses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(move.origin for move in self.moves))

    @property
    def ages_before_capture(self) -> bool:
        """Whether a recapture goes by age on its occasion, and not in the interval just ended.

        In a robust design the occasion of banding has a p too, which a yearling must not share.
        """
        return self.uses_secondaries and not self.captures_by_interval

    @property
    def ageing(self) -> int:
        """Years for each interval. A monitored bird's are weeks or so, and it keeps its age."""
        return int(not self.monitored)

    @property
    def fates_by_status(self) -> bool:
        return any(fate.status for fate in self.fates)

    def fates_in(self, status: str) -> list[Fate]:
        return [fate for fate in self.fates if fate.status in (None, status)]

    def with_mixtures(self) -> "Model":
        return replace(self, parameters=(*self.parameters, PI))

    def as_first_released(self) -> "Model":
        """With the rules of release 0.1, under which its results must be read."""
        plain = tuple(replace(parameter, per_year=None) for parameter in self.parameters)
        return replace(self, parameters=plain, captures_by_interval=True)

    @property
    def uses_recaptures(self) -> bool:
        return self.capture is not None

    @property
    def uses_recoveries(self) -> bool:
        return any(fate.seen_as == "recovered" for fate in self.fates)

    @property
    def uses_resightings(self) -> bool:
        return any(fate.seen_as == "resighted" for fate in self.fates)

    @property
    def uses_secondaries(self) -> bool:
        return self._indexed_by("secondary")

    @property
    def uses_states(self) -> bool:
        return self._indexed_by("state")

    @property
    def uses_areas(self) -> bool:
        return self._indexed_by("area")

    def _indexed_by(self, variable: str) -> bool:
        return any(variable in parameter.by for parameter in self.parameters)
