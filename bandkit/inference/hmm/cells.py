"""Which cell of a parameter applies to a bird in a given year and place."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from bandkit.errors import InputError, UsageError
from bandkit.inference.kernel.circuit import ONE, ZERO, Circuit, Node
from bandkit.inference.spec.constraints import Value
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.structure import Structure

AGE_CLASSES = ("young", "subadult", "adult")
YOUNG, SUBADULT, ADULT = range(3)
MAX_CELLS = 50_000

At = tuple[tuple[str, Value], ...]


class Cell(NamedTuple):
    parameter: str
    at: At
    fixed: float | None = None


class BirdClass(NamedTuple):
    """What the formulas can tell about a bird in an interval. Equal birds share all their rates."""

    group: int
    age: int
    cohort: int


class Subscripts(NamedTuple):
    """Indices of whichever of these a parameter has."""

    state: int = 0
    to: int = 0
    area: int = 0
    secondary: int = 0


class Unknown(str):
    """A covariate in a year that its table lacks. It is an error only if a parameter needs it."""


class CellLookup:
    def __init__(self, structure: Structure, layout: StudyLayout, circuit: Circuit) -> None:
        self.structure, self.layout, self._circuit = structure, layout, circuit
        self.years: dict[Cell, set[int]] = defaultdict(set)
        """The years in which each cell met so far applies."""
        self.siblings: dict[Cell, tuple[Cell, ...]] = {}
        """For cells of Psi and tau: those that add up to 1 with it, the reference first."""
        self._variables = {name: self._cell_variables(name) for name in structure.formulas}
        self._used = {variable for names in self._variables.values() for variable in names}
        self._used.update(v for fix in structure.fixes for v in fix.target.variables)
        self._covered: dict[str, set[At]] = defaultdict(set)
        self._nodes: dict[tuple[str, BirdClass, int, Subscripts], Node] = {}
        self.area_states = _matching_states(layout)

    def newly_marked(self, group: int, occasion: int) -> BirdClass:
        def seen(labels: dict[str, str]) -> list[str]:
            return [labels[name] for name in self._used if name in labels and name != "age"]

        groups = self.layout.groups
        first_alike = [seen(labels) for labels in groups].index(seen(groups[group]))
        is_young = groups[group]["age"] == "young" and bool(self._used & {"age", "young"})
        cohort = occasion if "cohort" in self._used else 0
        return BirdClass(first_alike, YOUNG if is_young else ADULT, cohort)

    def a_year_on(self, bird: BirdClass) -> BirdClass:
        is_subadult = bird.age == YOUNG and self.structure.age_classes == 3
        return BirdClass(bird.group, SUBADULT if is_subadult else ADULT, bird.cohort)

    def caught_as(self, bird: BirdClass) -> BirdClass:
        """The class that decides a bird's capture at the end of an interval."""
        return self.a_year_on(bird) if self.structure.model.ages_before_capture else bird

    def node(self, name: str, bird: BirdClass, occasion: int, place: Subscripts) -> Node:
        """The parameter's value on `occasion`, or over the interval that starts then."""
        key = (name, bird, occasion, place)
        if key not in self._nodes:
            cell = self.cell(name, bird, occasion, place)
            self.years[cell].add(self.layout.years[occasion])
            if len(self.years) > MAX_CELLS:
                raise UsageError(f"The model has over {MAX_CELLS:,} cells. Use simpler formulas.")
            parameter, power = self.structure.model.parameter(name), 1.0
            if (parameter.role == "survival" or parameter.per_year) and (
                length := self.layout.intervals[occasion]
            ) != 1:
                power = -length if parameter.per_year == "at least once" else length
            constant = {0.0: ZERO, 1.0: ONE}.get(-1.0 if cell.fixed is None else cell.fixed)
            self._nodes[key] = self._circuit.leaf(cell, power) if constant is None else constant
        return self._nodes[key]

    def at(
        self, variables: tuple[str, ...], bird: BirdClass, occasion: int, place: Subscripts
    ) -> At:
        return tuple((name, self._value(name, bird, occasion, place)) for name in variables)

    def fits_labels(self, bird: BirdClass, occasion: int, labels: Mapping[str, Value]) -> bool:
        """Whether nothing that the model can tell of the bird goes against these labels."""
        own, ages = dict(labels), AGE_CLASSES[: self.structure.age_classes - 1]
        if "age" in own:
            own["young"] = int(own["age"] == "young")
            own["age"] = "adult" if own["age"] not in ages else own["age"]
        told = own.keys() & {"time", *self._used} - set(Subscripts._fields)
        return all(self._value(name, bird, occasion, Subscripts()) == own[name] for name in told)

    def subscripts(self, labels: Mapping[str, Value]) -> Subscripts:
        names = {"state": self.layout.states, "to": self.layout.states, "area": self.layout.areas}
        found = {v: own.index(str(labels[v])) for v, own in names.items() if labels.get(v) in own}
        return Subscripts(**found, secondary=int(labels.get("secondary", 1)) - 1)

    def check(self, parameters: list[Cell]) -> None:
        """Refuse fixes that touched nothing, and parameters whose covariates are missing."""
        for fix in self.structure.fixes:
            if idle := fix.target.idle_part([dict(at) for at in self._covered[fix.text]]):
                years = self.layout.years
                raise UsageError(
                    f"--fix '{fix.text}': {idle} matches no cell. Check its values: "
                    f"the occasions are {years[0]}-{years[-1]}, and labels are case-sensitive."
                )
        missing = defaultdict(set)
        for name, value in (pair for cell in parameters for pair in cell.at):
            if isinstance(value, Unknown):
                missing[name].add(value)
        for name, absent in missing.items():
            raise InputError(
                f"The covariate '{name}' has no value for {', '.join(sorted(absent))}. "
                "Add those years to --covariates, or narrow --years."
            )

    def settle_references(self, parameters: list[Cell]) -> None:
        """Give all of a state's rows of Psi or tau one reference, so that their logits compare."""
        rows_of = defaultdict(list)
        for row in dict.fromkeys(self.siblings[c] for c in parameters if c in self.siblings):
            rows_of[row[0].parameter, dict(row[0].at)["state"]].append(row)
        for (name, state), rows in rows_of.items():
            over = str(self.structure.model.parameter(name).sums_over)
            free = [{dict(c.at)[over]: c for c in row if c.fixed is None} for row in rows]
            common = [end for end in free[0] if all(end in cells for cells in free)]
            if common:
                for row, cells in zip(rows, free, strict=True):
                    ordered = (cells[common[0]], *(c for c in row if c != cells[common[0]]))
                    self.siblings.update(dict.fromkeys(row, ordered))
                continue
            needed = {
                over,
                *(v for fix in self.structure.fixes_of(name) for v in fix.target.variables),
            }
            if not any(needed <= set(term) for term in self.structure.formulas[name].fixed):
                raise UsageError(
                    f"--fix leaves no cell of {name}[state={state}] free throughout, as the "
                    f"reference. Give {name} a formula with {':'.join(sorted(needed))}."
                )

    def _cell_variables(self, name: str) -> tuple[str, ...]:
        parameter = self.structure.model.parameter(name)
        variables = list(self.structure.formulas[name].variables)
        if parameter.sums_over:  # fixing one cell changes its siblings too
            variables += parameter.by
            variables += [v for fix in self.structure.fixes_of(name) for v in fix.target.variables]
        return tuple(dict.fromkeys(variables))

    def cell(self, name: str, bird: BirdClass, occasion: int, place: Subscripts) -> Cell:
        if name in self.structure.aliases:
            fixed = self._fixed(name, bird, occasion, place)
            if fixed is not None:
                return Cell(name, (), fixed)
            if self.structure.model.parameter(name).sums_over:
                place = Subscripts(place.state, to=self.area_states[place.area])
            name = self.structure.aliases[name]
        over = self.structure.model.parameter(name).sums_over
        if over is None:
            return self._own_cell(name, bird, occasion, place)
        size = len(self.layout.states if over == "to" else self.layout.areas) or 1
        places = (place._replace(**{over: index}) for index in range(size))
        row = _summing_to_one([self._own_cell(name, bird, occasion, other) for other in places])
        staying = row[place.state if over == "to" else 0]
        ordered = tuple(sorted(row, key=lambda cell: (cell.fixed is not None, cell != staying)))
        self.siblings.update(dict.fromkeys(row, ordered))
        return row[getattr(place, over)]

    def _own_cell(self, name: str, bird: BirdClass, occasion: int, place: Subscripts) -> Cell:
        at = self.at(self._variables[name], bird, occasion, place)
        return Cell(name, at, self._fixed(name, bird, occasion, place))

    def _fixed(self, name: str, bird: BirdClass, occasion: int, place: Subscripts) -> float | None:
        fixes = []
        for fix in self.structure.fixes_of(name):
            at = self.at(fix.target.variables, bird, occasion, place)
            if fix.target.covers(dict(at)):
                fixes.append(fix)
                self._covered[fix.text].add(at)
        if len({fix.value for fix in fixes}) > 1:
            texts = " and ".join(f"--fix '{fix.text}'" for fix in fixes)
            raise UsageError(f"{texts} give one cell different values. Narrow one of them.")
        return fixes[0].value if fixes else None

    def _value(self, variable: str, bird: BirdClass, occasion: int, place: Subscripts) -> Value:
        layout = self.layout
        year = layout.years[occasion]
        match variable:
            case "time":
                return year
            case "trend":
                elapsed = round(sum(layout.intervals[:occasion]), 9)
                return elapsed if elapsed % 1 else int(elapsed)
            case "age":
                return AGE_CLASSES[bird.age if self.structure.age_classes > 1 else ADULT]
            case "young":
                return int(bird.age == YOUNG)
            case "cohort":
                return layout.years[bird.cohort]
            case "secondary":
                return place.secondary + 1
            case "state" | "to":
                return (layout.states or ("1",))[getattr(place, variable)]
            case "area":
                return (layout.areas or ("1",))[place.area]
        if variable in self.structure.covariates:
            return self.structure.covariates[variable].get(year, Unknown(year))
        return layout.groups[bird.group][variable]


def _matching_states(layout: StudyLayout) -> list[int]:
    """For tau=Psi, each area's state: by name where the names agree, else by order."""
    if set(layout.areas) == set(layout.states):
        return [layout.states.index(area) for area in layout.areas] or [0]
    return list(range(len(layout.areas) or 1))


def _summing_to_one(row: list[Cell]) -> list[Cell]:
    """The row, with a last free cell fixed at what the others leave."""
    left = round(1 - sum(cell.fixed or 0 for cell in row), 12)
    free = sum(cell.fixed is None for cell in row)
    if left < 0 or (left > 0 and not free):
        where = ", ".join(f"{name}={value}" for name, value in row[0].at if name == "state")
        raise UsageError(
            f"The fixed cells of {row[0].parameter}[{where}] add up to {1 - left:g}, not 1. "
            "Change --fix, or leave a cell free."
        )
    if free > 1 and left > 0:
        return row
    return [cell._replace(fixed=float(left)) if cell.fixed is None else cell for cell in row]
