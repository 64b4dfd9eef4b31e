"""A model with its formulas, fixed cells and shared parameters, checked against a study."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from bandkit.errors import UsageError, did_you_mean
from bandkit.inference.spec.constraints import Fix, Target, parse_fix, parse_share
from bandkit.inference.spec.covariates import Covariates
from bandkit.inference.spec.formulas import Formula, RandomTerm, parse_formula
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.models.declaration import Model, Parameter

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
    covariates: Covariates
    correlated: tuple[str, str] | None
    """The survival and recovery parameters whose year effects are drawn jointly."""

    def fixes_of(self, name: str) -> list[Fix]:
        return [fix for fix in self.fixes if fix.target.name == name]

    def is_numeric(self, variable: str) -> bool:
        if variable in self.covariates:
            return not any(isinstance(v, str) for v in self.covariates[variable].values())
        return variable in ("trend", "young")


def resolve_structure(
    model: Model, layout: StudyLayout, spec: ModelSpec, covariates: Covariates | None = None
) -> Structure:
    any_young = any(labels["age"] == "young" for labels in layout.marked_groups)
    age_classes = spec.age_classes or (2 if any_young else 1)
    written = _written_formulas(model, spec)
    shared = _shared(model, layout, spec, written)
    aliases = {p.name: p.defaults_to for p in model.parameters if p.defaults_to}
    aliases = {name: to for name, to in aliases.items() if name not in [*written, *shared.values()]}
    aliases = {name: shared.get(to, to) for name, to in aliases.items()} | shared

    strata = ["age"] if any_young and age_classes > 1 else []
    columns = [name for name in layout.groups[0] if name != "age"]
    strata += [name for name in columns if len({g[name] for g in layout.marked_groups}) > 1]
    formulas = {
        p.name: written.get(p.name) or _shorthand(p, strata, layout, spec.time)
        for p in model.parameters
        if p.name not in aliases
    }
    structure = Structure(
        model,
        age_classes,
        formulas,
        aliases,
        _fixes(model, spec, shared),
        covariates or {},
        _correlated(model, formulas) if spec.time == "correlated" else None,
    )
    _check_variables(structure, columns)
    return structure


def _shorthand(parameter: Parameter, strata: list[str], layout: StudyLayout, time: str) -> Formula:
    sizes = {"area": len(layout.areas), "secondary": max(layout.secondaries)}
    own = [name for name in parameter.by if sizes.get(name, len(layout.states)) > 1]
    classes = (*strata, *own)
    if time == "constant":
        return Formula((classes,))
    if time == "fixed":
        return Formula(((*classes, "time"),))
    return Formula((classes,), (RandomTerm(classes, ("time",)),))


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
        if not is_tau and (alias.by, alias.role) != (owner.by, owner.role):
            raise UsageError(f"{where}: these are different kinds of rate, and cannot be one.")
        if alias.name in [*shared, *shared.values()] or owner.name in shared:
            raise UsageError(f"{where}: share each parameter with one common parameter, once.")
        shared[alias.name] = owner.name
    return shared


def _fixes(model: Model, spec: ModelSpec, shared: Mapping[str, str]) -> tuple[Fix, ...]:
    fixes = []
    unseen = (
        Fix(f"{model.capture}[state={s}]=0", Target(str(model.capture), (("state", (s,)),)), 0.0)
        for s in spec.unobservable
    )
    for fix in (*map(parse_fix, spec.fix), *unseen):
        parameter = _parameter(model, fix.target.name, f"--fix '{fix.text}'")
        if parameter.name in shared and parameter.sums_over:
            raise UsageError(f"--fix '{fix.text}': tau is Psi here, so fix Psi.")
        owner = shared.get(parameter.name, parameter.name)
        fixes.append(replace(fix, target=replace(fix.target, name=owner)))
    return tuple(fixes)


def _correlated(model: Model, formulas: Mapping[str, Formula]) -> tuple[str, str]:
    by_role = {parameter.role: parameter.name for parameter in model.parameters}
    if "recovery" not in by_role:
        raise UsageError(
            f"--time correlated pairs survival with recovery, and {model.name} has no recoveries. "
            "Use --time random."
        )
    survival, recovery = by_role["survival"], by_role["recovery"]
    terms = [formulas[name].random for name in (survival, recovery)]
    classes = [set(own[0].within) for own in terms if [t.across for t in own] == [("time",)]]
    if len(classes) != 2 or classes[0] != classes[1]:
        raise UsageError(
            f"--time correlated needs the same year effects on {survival} and {recovery}, but they "
            f"are '{formulas[survival]}' and '{formulas[recovery]}'. Give both formulas one random "
            "term with the same classes, such as (age | time)."
        )
    return survival, recovery


def _check_variables(structure: Structure, columns: list[str]) -> None:
    used = {variable for formula in structure.formulas.values() for variable in formula.variables}
    for name in [*structure.covariates, *columns]:
        if name in RESERVED or (name in columns and name in structure.covariates):
            raise UsageError(f"The column '{name}' has another variable's name. Rename it.")
        if name in used and name in _IN_RESULTS:
            raise UsageError(f"The column '{name}' has a name that results use. Rename it.")

    def check(name: str, variables: Iterable[str], where: str) -> None:
        parameter = structure.model.parameter(name)
        known = [*BUILT_IN, *parameter.by, *parameter.also_by, *columns, *structure.covariates]
        for variable in variables:
            if variable not in known:
                raise UsageError(
                    f"{where}: {name} has no variable '{variable}'.{did_you_mean(variable, known)} "
                    f"It has {', '.join(known)}; --by and --covariates add others."
                )

    for name, formula in structure.formulas.items():
        where = f"--formula '{name} ~ {formula}'"
        check(name, formula.variables, where)
        for variable in (v for term in formula.random for v in term.within + term.across):
            if structure.is_numeric(variable) and variable != "young":
                raise UsageError(f"{where}: a random term takes factors; {variable} is a number.")
    for fix in structure.fixes:
        check(fix.target.name, fix.target.variables, f"--fix '{fix.text}'")


def _parameter(model: Model, name: str, where: str) -> Parameter:
    names = [parameter.name for parameter in model.parameters]
    if name not in names:
        raise UsageError(
            f"{where}: {model.name} has no parameter '{name}'. It has {', '.join(names)}."
        )
    return model.parameter(name)
