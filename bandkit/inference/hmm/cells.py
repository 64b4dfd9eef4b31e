"""Which cell of a parameter applies to a bird in a given year and place."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bandkit.errors import UsageError
from bandkit.inference.hmm.classes import At, BirdClass, BirdClasses, Subscripts
from bandkit.inference.kernel.circuit import AT_LEAST_ONCE, ONE, PLAIN, POWER, ZERO, Circuit, Node
from bandkit.inference.spec.ages import ages_in
from bandkit.inference.spec.constraints import Value
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.structure import Structure

MAX_CELLS = 50_000


class Cell(NamedTuple):
    parameter: str
    at: At
    fixed: float | None = None


class CellLookup:
    def __init__(self, structure: Structure, layout: StudyLayout, circuit: Circuit) -> None:
        self.structure, self.layout, self.circuit = structure, layout, circuit
        self.years: dict[Cell, set[int]] = defaultdict(set)
        """The years in which each cell met so far applies."""
        self.siblings: dict[Cell, tuple[Cell, ...]] = {}
        """For cells of Psi, tau and pi: those that add up to 1 with it, the reference first."""
        self._variables = {name: self._cell_variables(name) for name in structure.formulas}
        self.classes = BirdClasses(structure, layout)
        self._covered: dict[str, set[At]] = defaultdict(set)
        self._nodes: dict[tuple[str, BirdClass, int, Subscripts], Node] = {}
        self.area_states = _matching_states(layout)
        self._changing = {
            name
            for name, formula in structure.formulas.items()
            if any(map(structure.individual.get, formula.variables))
        }

    def node(self, name: str, bird: BirdClass, occasion: int, place: Subscripts) -> Node:
        """The parameter's value on `occasion`, or over the interval that starts then."""
        key = (name, bird, occasion, place)
        if key not in self._nodes:
            cell, parameter = self.cell(*key), self.structure.model.parameter(name)
            self.years[cell].add(self.layout.year(occasion + parameter.years_on))
            if len(self.years) > MAX_CELLS:
                raise UsageError(f"The model has over {MAX_CELLS:,} cells. Use simpler formulas.")
            length = self.layout.intervals[occasion]
            is_per_year = parameter.role == "survival" or parameter.per_year
            at_least_once = parameter.per_year == "at least once" and length != 1
            # Where a bird's covariate changes, its value of one cell does too.
            when = (occasion + parameter.years_on) * (cell.parameter in self._changing)
            self._nodes[key] = self.leaf(cell, length if is_per_year else 1.0, at_least_once, when)
        return self._nodes[key]

    def leaf(
        self, cell: Cell, power: float = 1.0, at_least_once: bool = False, occasion: int = 0
    ) -> Node:
        link = self.structure.model.parameter(cell.parameter).link
        if cell.fixed == 0 or (cell.fixed == 1 and link != "log"):
            return ONE if cell.fixed else ZERO
        form = PLAIN if link == "identity" else AT_LEAST_ONCE if at_least_once else POWER
        return self.circuit.leaf(cell, power, form, occasion)

    def uses(self, name: str) -> Iterator[tuple[BirdClass, int, Subscripts]]:
        """Wherever the parameter has been asked for."""
        return (key[1:] for key in list(self._nodes) if key[0] == name)

    def fits_labels(
        self, name: str, bird: BirdClass, occasion: int, labels: Mapping[str, Value]
    ) -> bool:
        """Whether nothing that the model can tell of the bird goes against these labels."""
        of_place = {"state", "to", "area", "secondary", self.structure.recapture_indicator}
        told = (labels.keys() & {"time", *self.classes.used}) - {"age"} - of_place
        own = self.classes.at(name, told, bird, occasion, Subscripts())
        ages = ages_in(str(labels.get("age", "0+")), self.structure.age_classes)
        return bird.age in {min(age, self.classes.oldest) for age in ages} and all(
            labels[variable] == value for variable, value in own
        )

    def subscripts(self, labels: Mapping[str, Value]) -> Subscripts:
        names = {"state": self.layout.states, "to": self.layout.states, "area": self.layout.areas}
        found = {v: own.index(str(labels[v])) for v, own in names.items() if labels.get(v) in own}
        found["recapture"] = int(labels.get(str(self.structure.recapture_indicator), 0))
        found["secondary"] = int(labels.get("secondary", 1)) - 1
        return Subscripts(**found)

    def check_fixes(self) -> None:
        """Refuse those that touched nothing."""
        for fix in self.structure.fixes:
            covered = [dict(at) for at in self._covered[fix.text]]
            if not fix.precedence and (idle := fix.target.idle_part(covered)):
                years = self.layout.years
                raise UsageError(
                    f"--fix '{fix.text}': {idle} matches no cell. Check its values: "
                    f"the occasions are {years[0]}-{years[-1]}, and labels are case-sensitive."
                )

    def settle_references(self, parameters: list[Cell]) -> None:
        """Give all of a state's rows of Psi or tau one reference, so that their logits compare."""
        rows_of = defaultdict(list)
        for row in dict.fromkeys(self.siblings[c] for c in parameters if c in self.siblings):
            rows_of[row[0].parameter, dict(row[0].at).get("state")].append(row)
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
                label = f"{name}[state={state}]" if state else name
                raise UsageError(
                    f"--fix leaves no cell of {label} free throughout, as the reference. "
                    f"Give {name} a formula with {':'.join(sorted(needed))}."
                )

    def _cell_variables(self, name: str) -> tuple[str, ...]:
        parameter = self.structure.model.parameter(name)
        variables = list(self.structure.formulas[name].variables)
        if parameter.sums_over:  # fixing one cell changes its siblings too
            variables += parameter.by
            variables += [v for fix in self.structure.fixes_of(name) for v in fix.target.variables]
        return self.structure.with_labels(variables)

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
        if over == "mixture":
            uses = [(other, place) for other in self.classes.in_each_mixture(bird)]
            own, reference = bird.mixture, -1
        else:
            size = len(self.layout.states if over == "to" else self.layout.areas) or 1
            uses = [(bird, place._replace(**{over: index})) for index in range(size)]
            own, reference = getattr(place, over), place.state if over == "to" else 0
        row = _summing_to_one([self._own_cell(name, who, occasion, at) for who, at in uses])
        ordered = sorted(row, key=lambda cell: (cell.fixed is not None, cell != row[reference]))
        self.siblings.update(dict.fromkeys(row, tuple(ordered)))
        return row[own]

    def _own_cell(self, name: str, bird: BirdClass, occasion: int, place: Subscripts) -> Cell:
        at = self.classes.at(name, self._variables[name], bird, occasion, place)
        return Cell(name, at, self._fixed(name, bird, occasion, place))

    def _fixed(self, name: str, bird: BirdClass, occasion: int, place: Subscripts) -> float | None:
        fixes = []
        for fix in self.structure.fixes_of(name):
            at = self.classes.at(name, fix.target.variables, bird, occasion, place)
            if fix.target.covers(dict(at)):
                fixes.append(fix)
                self._covered[fix.text].add(at)
        fixes = [fix for fix in fixes if fix.precedence == max(own.precedence for own in fixes)]
        if len({fix.value for fix in fixes}) > 1:
            texts = " and ".join(f"--fix '{fix.text}'" for fix in fixes)
            raise UsageError(f"{texts} give one cell different values. Narrow one of them.")
        return fixes[0].value if fixes else None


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
        where = "".join(f"[{name}={value}]" for name, value in row[0].at if name == "state")
        raise UsageError(
            f"The fixed cells of {row[0].parameter}{where} add up to {1 - left:g}, not 1. "
            "Change --fix, or leave a cell free."
        )
    if free > 1 and left > 0:
        return row
    return [cell._replace(fixed=float(left)) if cell.fixed is None else cell for cell in row]
