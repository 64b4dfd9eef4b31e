"""What the formulas can tell about a bird, and how that changes as it ages."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from bandkit.histories.labels import PERIOD, POST, age_at_release
from bandkit.inference.spec.ages import bin_label, class_label
from bandkit.inference.spec.constraints import Value
from bandkit.inference.spec.covariates import Key
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.structure import Structure

At = tuple[tuple[str, Value], ...]


class BirdClass(NamedTuple):
    """In one interval. Equal birds share all their rates."""

    group: int
    age: int
    """In years, up to the oldest that the model tells apart, which adults have too."""
    cohort: int
    is_new: bool = False
    in_winter: "BirdClass | None" = None
    """For a post-season bird in its first interval: its class until the interval starts."""
    mixture: int = 0


class Subscripts(NamedTuple):
    """Indices of whichever of these a parameter has."""

    state: int = 0
    to: int = 0
    area: int = 0
    secondary: int = 0
    recapture: int = 0


class Unknown(str):
    """A covariate's value that its table lacks. It matters only if a parameter needs it."""

    key: Key

    def __new__(cls, key: Key) -> Self:
        gap = super().__new__(cls, f"unknown in {' '.join(map(str, key))}")
        gap.key = key
        return gap


class BirdClasses:
    def __init__(self, structure: Structure, layout: StudyLayout) -> None:
        self._structure, self._layout = structure, layout
        named = [v for formula in structure.formulas.values() for v in formula.variables]
        named += [v for fix in structure.fixes for v in fix.target.variables]
        self.used = set(structure.with_labels(named))
        ages = [bins[-1] for bins in structure.age_bins.values()]
        ages += [structure.age_classes - 1] * ("age" in self.used) + [1] * ("young" in self.used)
        self.oldest = max(ages, default=0)
        labelled = [name for name in self.used if name != "age"]
        seen = [tuple(labels.get(name) for name in labelled) for labels in layout.groups]
        self._first_alike = list(map(seen.index, seen))
        """For each group, the first that no formula tells from it."""

    def newly_marked(self, group: int, occasion: int) -> BirdClass:
        groups = self._layout.groups
        age = age_at_release(groups[group])
        bird = BirdClass(
            self._first_alike[group],
            self.oldest if age is None else min(age, self.oldest),
            occasion if "cohort" in self.used else 0,
            "direct" in self.used and "direct" in self._structure.indicators,
        )
        if self._structure.model.post_season and groups[group].get(PERIOD) == POST:
            return self.a_year_on(bird)._replace(is_new=bird.is_new, in_winter=bird)
        return bird

    def a_year_on(self, bird: BirdClass) -> BirdClass:
        age = min(bird.age + self._structure.model.ageing, self.oldest)
        if age == bird.age and not (bird.is_new or bird.in_winter):
            return bird
        return BirdClass(bird.group, age, bird.cohort, mixture=bird.mixture)

    def in_each_mixture(self, bird: BirdClass) -> list[BirdClass]:
        winter = bird.in_winter
        return [
            bird._replace(mixture=index, in_winter=winter and winter._replace(mixture=index))
            for index in range(self._structure.mixtures)
        ]

    def caught_as(self, bird: BirdClass) -> BirdClass:
        """The class that decides a bird's capture at the end of an interval."""
        return self.a_year_on(bird) if self._structure.model.ages_before_capture else bird

    def at(
        self, name: str, variables: Iterable[str], bird: BirdClass, occasion: int, place: Subscripts
    ) -> At:
        """The variables' values for a parameter or a derived rate."""
        if years_on := self._structure.model.parameter(name).years_on:
            occasion += years_on
            if bird.in_winter:  # this is its second summer with a band
                bird = bird._replace(is_new=False)
        return tuple((v, self._value(name, v, bird, occasion, place)) for v in variables)

    def age_label(self, names: Iterable[str], age: int) -> str:
        """Among the classes of all these rates' parameters."""
        structure = self._structure
        owners = structure.parameters_in(names)
        if structure.age_bins.keys().isdisjoint(owners):
            return class_label(age, structure.age_classes)
        aged = (owner for owner in owners if "age" in structure.formulas[owner].variables)
        usual = range(structure.age_classes)
        starts = {start for owner in aged for start in structure.age_bins.get(owner, usual)}
        return bin_label(age, tuple(sorted(starts)))

    def _value(
        self, name: str, variable: str, bird: BirdClass, occasion: int, place: Subscripts
    ) -> Value:
        layout, structure = self._layout, self._structure
        match variable:
            case "time":
                return layout.year(occasion)
            case "trend":
                beyond = max(occasion - len(layout.intervals), 0)
                elapsed = round(sum(layout.intervals[:occasion]) + beyond, 9)
                return elapsed if elapsed % 1 else int(elapsed)
            case "age":
                return self.age_label([name], bird.age)
            case "young":
                return int(bird.age == 0)
            case "direct" if variable in structure.indicators:
                return int(bird.is_new)
            case "mixture" if structure.mixtures > 1:
                return bird.mixture + 1
            case _ if variable == structure.model.recapture and variable in structure.indicators:
                return place.recapture
            case "cohort":
                return layout.years[bird.cohort]
            case "secondary":
                return place.secondary + 1
            case "state" | "to":
                return (layout.states or ("1",))[getattr(place, variable)]
            case "area":
                return (layout.areas or ("1",))[place.area]
        if covariate := structure.covariates.get(variable):
            own: dict[str, Value] = {
                "time": layout.year(occasion),
                "age": class_label(bird.age, structure.age_classes),
            }
            key = tuple(map({**layout.groups[bird.group], **own}.__getitem__, covariate.by))
            return covariate.values[key] if key in covariate.values else Unknown(key)
        return layout.groups[bird.group][variable]
