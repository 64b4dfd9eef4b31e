"""A model with its formulas, fixed cells and shared parameters, checked against a study."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from bandkit.errors import UsageError, did_you_mean
from bandkit.histories.individual import covariate_names
from bandkit.histories.labels import BAND, PERIOD, REWARD, age_at_release
from bandkit.inference.spec.ages import Bins, parse_age_bins
from bandkit.inference.spec.auxiliary import Auxiliary
from bandkit.inference.spec.constraints import Fix, Target, check_range, parse_fix, parse_share
from bandkit.inference.spec.covariates import Covariates
from bandkit.inference.spec.formulas import Formula, RandomTerm, parse_formula
from bandkit.inference.spec.functions import Call
from bandkit.inference.spec.individual import (
    MIXTURE,
    check_hidden,
    shares_formula,
    with_bird_effect,
)
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.models.declaration import OUTSIDE_ROLES, PI, STEADY_ROLES, Model, Parameter

BUILT_IN = ("time", "trend", "age", "young", "cohort")
RESERVED = (*BUILT_IN, "secondary", "state", "to", "area")
_IN_RESULTS = [
    "parameter",
    "estimate",
    "se",
    "lower",
    "upper",
    "identifiable",
    "fixed",
    "converged",
    "mean",
    "sd",
]


@dataclass(frozen=True)
class Structure:
    model: Model
    age_classes: int
    formulas: dict[str, Formula]
    """For each parameter that is not another's alias."""
    aliases: dict[str, str]
    """Parameters that take another's cells."""
    fixes: tuple[Fix, ...]
    auxiliary: Auxiliary
    correlated: tuple[str, str] | None
    """The survival and recovery parameters whose year effects are drawn jointly."""

    age_bins: dict[str, Bins]
    indicators: tuple[str, ...]
    """`young`, and `direct` and `c` unless the user has such a column. They are 0 or 1."""
    forecast: int
    individual: dict[str, bool]
    """The individual covariates in the formulas, and whether each changes from year to year."""
    mixtures: int
    """The number of hidden classes, which is 1 without any."""

    @property
    def has_hidden_classes(self) -> bool:
        """Whether a history says more of a bird than its last capture does."""
        return self.mixtures > 1 or any(formula.bird for formula in self.formulas.values())

    @property
    def recapture_indicator(self) -> str | None:
        """`c`, if the formula of p has it: 1 for a recapture within the occasion."""
        name, formula = self.model.recapture, self.formulas.get(str(self.model.capture))
        return name if name in self.indicators and formula and name in formula.variables else None

    def differing_in(self, rates: Iterable[str]) -> list[str]:
        """The parameters of these rates that differ between birds with the same labels."""
        marks = {*self.individual, *[MIXTURE] * (self.mixtures > 1)}
        return [
            name
            for name in self.parameters_in(rates)
            if self.formulas[name].bird
            or marks.intersection(self.formulas[name].variables)
            or any(marks.intersection(fix.target.variables) for fix in self.fixes_of(name))
        ]

    def is_individual(self, part: str) -> bool:
        return (part.variables[0] if isinstance(part, Call) else part) in self.individual

    @property
    def covariates(self) -> Covariates:
        return self.auxiliary.covariates or {}

    def fixes_of(self, name: str) -> list[Fix]:
        return [fix for fix in self.fixes if fix.target.name == name]

    def is_numeric(self, variable: str) -> bool:
        if variable in self.covariates:
            return self.covariates[variable].is_numeric
        return isinstance(variable, Call) or variable in (
            "trend",
            *self.indicators,
            *self.individual,
        )

    def is_yearly(self, variable: str) -> bool:
        covariate = self.covariates.get(variable)
        return "time" in covariate.by if covariate else variable in ("time", "trend")

    def parameters_in(self, rates: Iterable[str]) -> list[str]:
        """Those that have formulas, and make up these parameters or derived rates."""
        definitions = self.model.definitions
        parts = (definitions[name].parameters if name in definitions else [name] for name in rates)
        return [self.aliases.get(part, part) for own in parts for part in own]

    def with_labels(self, variables: Iterable[str]) -> tuple[str, ...]:
        """Those of the variables that cells go by, and the group labels of their covariates."""
        own = [variable for variable in variables if variable not in self.individual]
        own += [label for v in own if v in self.covariates for label in self.covariates[v].labels]
        return tuple(dict.fromkeys(own))


def resolve_structure(
    model: Model, layout: StudyLayout, spec: ModelSpec, auxiliary: Auxiliary | None = None
) -> Structure:
    auxiliary = auxiliary or Auxiliary()
    ages = {age for age in map(age_at_release, layout.marked_groups) if age is not None}
    age_classes = spec.age_classes or max(ages, default=-1) + 2
    model, mixtures = (model.with_mixtures(), spec.mixtures) if spec.mixtures else (model, 1)
    columns = [name for name in layout.groups[0] if name != "age"]
    of_birds = list(layout.birds.individual) if layout.birds else []
    taken = [*columns, *(auxiliary.covariates or {}), *covariate_names(of_birds)]
    written = {
        name: with_bird_effect(name, formula, taken)
        for name, formula in _written_formulas(model, spec).items()
    }
    shared = _shared(model, layout, spec, written)
    aliases = {p.name: p.defaults_to for p in model.parameters if p.defaults_to}
    aliases = {name: to for name, to in aliases.items() if name not in [*written, *shared.values()]}
    aliases = {name: shared.get(to, to) for name, to in aliases.items()} | shared

    strata = [name for name in columns if len({g[name] for g in layout.marked_groups}) > 1]
    strata = [name for name in strata if name not in _explained_labels(model)]
    age_bins = _age_bins(model, spec, aliases)
    formulas = {}
    for p in model.parameters:
        has_ages = any(
            age < (age_bins[p.name][-1] if p.name in age_bins else age_classes - 1) for age in ages
        )
        if outside := auxiliary.estimates_of(p.name):
            formulas[p.name] = _outside_formula(p.name, None not in outside, written)
        elif p.name not in aliases:
            default = _shorthand(p, ["age"] * has_ages + strata, layout, spec.time)
            formulas[p.name] = written.get(p.name, default)
        if p.name in age_bins and not (has_ages and "age" in formulas[p.name].variables):
            why = (
                f"the formula of {p.name} has no age"
                if has_ages
                else "all birds are in the last class"
            )
            raise UsageError(f"--age-bins would change nothing: {why}. Leave it out.")
    if spec.mixtures:
        formulas[PI.name] = shares_formula(formulas[PI.name], mixtures)
    named = {variable for formula in formulas.values() for variable in formula.variables}
    indicators = ["direct", *(name for name in aliases if name == model.recapture)]
    structure = Structure(
        model,
        age_classes,
        formulas,
        aliases,
        (*_fixes(model, spec, shared), *_implied_fixes(model, layout, auxiliary)),
        auxiliary,
        _correlated(model, formulas) if spec.time == "correlated" else None,
        age_bins,
        ("young", *(name for name in indicators if name not in taken)),
        spec.forecast,
        {name: name not in of_birds for name in covariate_names(of_birds) if name in named},
        mixtures,
    )
    fixed_by = [v for f in structure.fixes if f.target.name != PI.name for v in f.target.variables]
    check_hidden(model, formulas, fixed_by, taken)
    _check_variables(structure, columns)
    return structure


def _explained_labels(model: Model) -> list[str]:
    """Those whose effect the model itself holds, so that they get no rates of their own."""
    return [PERIOD] * bool(model.post_season) + [BAND] * bool(model.with_role("reporting"))


def _shorthand(parameter: Parameter, strata: list[str], layout: StudyLayout, time: str) -> Formula:
    sizes = {"area": len(layout.areas), "secondary": max(layout.secondaries), MIXTURE: 1}
    own = [name for name in parameter.by if sizes.get(name, len(layout.states)) > 1]
    classes = () if parameter.role in OUTSIDE_ROLES else (*strata, *own)
    if time == "constant" or parameter.role in STEADY_ROLES:
        return Formula((classes,))
    if time == "fixed":
        return Formula(((*classes, "time"),))
    return Formula((classes,), (RandomTerm(classes, ("time",)),))


def _outside_formula(name: str, is_yearly: bool, written: Mapping[str, Formula]) -> Formula:
    if name in written:
        raise UsageError(
            f"{name} is given from outside, so it can have no formula. Leave out one of the two."
        )
    return Formula((("time",) * is_yearly,))


def _age_bins(model: Model, spec: ModelSpec, aliases: Mapping[str, str]) -> dict[str, Bins]:
    found: dict[str, Bins] = {}
    for text in spec.age_bins:
        name, bins = parse_age_bins(text)
        if _parameter(model, name, where := f"--age-bins '{text}'").name in aliases:
            raise UsageError(f"{where}: {name} is {aliases[name]} here, so name {aliases[name]}.")
        if found.setdefault(name, bins) != bins:
            raise UsageError(f"{name} has two --age-bins. Keep one.")
    return found


def _written_formulas(model: Model, spec: ModelSpec) -> dict[str, Formula]:
    written: dict[str, Formula] = {}
    for text in spec.formula:
        name, formula = parse_formula(text)
        if _parameter(model, name, f"--formula '{text}'").name in written:
            raise UsageError(f"{name} has two formulas. Keep one.")
        written[name] = formula
    return written


def _shared(
    model: Model, layout: StudyLayout, spec: ModelSpec, written: Mapping[str, Formula]
) -> dict[str, str]:
    shared: dict[str, str] = {}
    for text in spec.share:
        where = f"--share '{text}'"
        alias, owner = (_parameter(model, name, where) for name in parse_share(text))
        is_tau = {alias.name, owner.name} == {"tau", "Psi"}
        if (alias.name == "Psi") if is_tau else (alias.name in written):
            alias, owner = owner, alias
        if alias.name in written:
            raise UsageError(f"{where} makes them one parameter: give only {owner.name} a formula.")
        if is_tau and len(layout.areas) != len(layout.states):
            raise UsageError(
                f"{where} needs one recovery area for each state, and the data have "
                f"{len(layout.areas)} for {len(layout.states)}."
            )
        if not is_tau and _kind(alias) != _kind(owner):
            raise UsageError(f"{where}: these are different kinds of rate, and cannot be one.")
        if alias.name in [*shared, *shared.values()] or owner.name in shared:
            raise UsageError(f"{where}: share each parameter with one common parameter, once.")
        shared[alias.name] = owner.name
    return shared


def _kind(parameter: Parameter) -> object:
    return parameter.by, parameter.role, parameter.link, parameter.years_on


def _fixes(model: Model, spec: ModelSpec, shared: Mapping[str, str]) -> tuple[Fix, ...]:
    fixes = []
    unseen = (
        Fix(f"{model.capture}[state={s}]=0", Target(str(model.capture), (("state", (s,)),)), 0.0)
        for s in spec.unobservable
    )
    for fix in (*map(parse_fix, spec.fix), *unseen):
        parameter = _parameter(model, fix.target.name, f"--fix '{fix.text}'")
        check_range(fix, parameter.link)
        if (
            model.recapture in fix.target.variables
            and model.uses_secondaries
            and parameter.role == "capture"
        ):
            raise UsageError(f"--fix '{fix.text}': for recaptures alone, fix {model.recapture}.")
        if parameter.name in shared and parameter.sums_over:
            raise UsageError(f"--fix '{fix.text}': tau is Psi here, so fix Psi.")
        owner = shared.get(parameter.name, parameter.name)
        fixes.append(replace(fix, target=replace(fix.target, name=owner)))
    return tuple(fixes)


def _implied_fixes(model: Model, layout: StudyLayout, auxiliary: Auxiliary) -> Iterator[Fix]:
    for name in model.with_role("reporting") if layout.birds_with(BAND, REWARD) else ():
        yield Fix(f"{name}[{BAND}={REWARD}]=1", Target(name, ((BAND, (REWARD,)),)), 1.0, 1)
    for name, year, value, se, _ in auxiliary.estimates:
        if not se:
            when = () if year is None else (("time", (str(year),)),)
            text = f"{name}{f'[time={year}]' * bool(when)}={value:g}"
            yield Fix(text, Target(name, when), value, -1)


def _correlated(model: Model, formulas: Mapping[str, Formula]) -> tuple[str, str]:
    if not model.with_role("recovery"):
        raise UsageError(
            f"--time correlated pairs survival with recovery, and {model.name} has no recoveries. "
            "Use --time random."
        )
    survival, recovery = model.survival, model.with_role("recovery")[0]
    terms = [
        [t for t in formulas[name].random if "time" in t.across] for name in (survival, recovery)
    ]
    is_plain = [[(t.across, t.kind) for t in own] == [(("time",), "")] for own in terms]
    classes = [set(own[0].within) for own, plain in zip(terms, is_plain, strict=True) if plain]
    if len(classes) != 2 or classes[0] != classes[1]:
        raise UsageError(
            f"--time correlated needs the same year effects on {survival} and {recovery}, but they "
            f"are '{formulas[survival]}' and '{formulas[recovery]}'. Give both formulas one random "
            "term with the same classes, such as (age | time)."
        )
    return survival, recovery


def _check_variables(structure: Structure, columns: list[str]) -> None:
    used = {variable for formula in structure.formulas.values() for variable in formula.variables}
    given = [*structure.covariates, *columns, *structure.individual]
    for name in given:
        if name in RESERVED or given.count(name) > 1:
            raise UsageError(f"The column '{name}' has another variable's name. Rename it.")
        if name in used and name in _IN_RESULTS:
            raise UsageError(f"The column '{name}' has a name that results use. Rename it.")

    def check(name: str, variables: Iterable[str], where: str, of_birds: Iterable[str]) -> None:
        parameter = structure.model.parameter(name)
        own = [*parameter.by, *parameter.also_by, *columns, *structure.covariates, *of_birds]
        own += [MIXTURE] * (structure.mixtures > 1)
        others = {structure.model.recapture} if name != structure.model.capture else {}
        flags = [flag for flag in structure.indicators if flag not in others]
        known = list(dict.fromkeys([*BUILT_IN, *flags, *own]))
        for variable in variables:
            if variable not in known:
                raise UsageError(
                    f"{where}: {name} has no variable '{variable}'.{did_you_mean(variable, known)} "
                    f"It has {', '.join(known)}; --by, --covariates, --individual and --birds "
                    "add others."
                )

    for name, formula in structure.formulas.items():
        where = f"--formula '{name} ~ {formula}'"
        check(name, formula.variables, where, structure.individual)
        factors = [v for term in formula.random for v in term.within + term.across]
        for variable in (*factors, *(formula.bird.within if formula.bird else ())):
            if structure.is_numeric(variable) and variable not in structure.indicators:
                raise UsageError(f"{where}: a random term takes factors; {variable} is a number.")
        for call in formula.calls:
            if len({variable in structure.individual for variable in call.variables}) > 1:
                raise UsageError(
                    f"{where}: {call} mixes individual covariates with other variables. For their "
                    "product, write a:b."
                )
            for variable in call.variables:
                if not (structure.is_numeric(variable) or variable in ("time", "cohort")):
                    raise UsageError(f"{where}: {call} takes numbers, and {variable} is a factor.")
    for fix in structure.fixes:
        check(fix.target.name, fix.target.variables, f"--fix '{fix.text}'", ())


def _parameter(model: Model, name: str, where: str) -> Parameter:
    names = [parameter.name for parameter in model.parameters]
    if name in model.definitions:
        raise UsageError(
            f"{where}: in {model.name}, {name} is {model.definitions[name]}, and no parameter. "
            f"Name one of {', '.join(names)}."
        )
    if name not in names:
        raise UsageError(
            f"{where}: {model.name} has no parameter '{name}'. It has {', '.join(names)}."
        )
    return model.parameter(name)
