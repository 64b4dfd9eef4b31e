"""Running a user's `extend(model)`, and listing the variables that it adds."""

import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm

from bandkit.arrays import Vector
from bandkit.errors import InputError, UsageError
from bandkit.files.text import read_text
from bandkit.inference.predictors.quantities import Quantity

MAX_VALUES = 5000


def run_extension(path: Path, model: Any, reserved: set[str]) -> list[str]:
    """The names of its random and deterministic variables, which must not be `reserved`."""
    before, source = set(model.named_vars), read_text(path)
    lines: dict[str, int] = {}
    module = ModuleType("bandkit_extension")
    module.__file__ = file = str(path.resolve())
    register = model.add_named_variable

    def noting_line(variable: Any, *more: Any, **named: Any) -> Any:
        frames = (own.lineno for own in traceback.extract_stack()[::-1] if own.filename == file)
        lines[variable.name] = next(frames, None) or 1
        return register(variable, *more, **named)

    model.add_named_variable = noting_line
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it
    try:
        with model, redirect_stdout(sys.stderr):  # stdout may be carrying JSON
            exec(compile(source, file, "exec"), vars(module))
            extend = getattr(module, "extend", None)
            returned = extend(model) if callable(extend) else None
    except (Exception, SystemExit) as error:
        raise InputError(_blame(path, file, error)) from error
    finally:
        del sys.modules[module.__name__], model.add_named_variable
    if not callable(extend):
        raise UsageError(f"{path} has no function extend(model). Define one that adds your terms.")
    if isinstance(returned, pm.Model) and returned is not model:
        raise UsageError(f"{path}: extend returned another model. Add to the one that it is given.")
    if set(model.named_vars) == before:
        raise UsageError(f"{path}: extend added nothing. Add to the model that it is given.")
    unobserved = {variable.name for variable in (*model.free_RVs, *model.deterministics)}
    added = [name for name in model.named_vars if name in unobserved - before]
    for name in sorted(reserved.intersection(added)):
        raise UsageError(f"{path}: bandkit reports a {name} of its own. Rename that variable.")
    _check_start(path, model, lines)
    return added


def _check_start(path: Path, model: Any, names: Mapping[str, int]) -> None:
    """Refuse a term that has no density where sampling starts, before time goes into compiling."""
    point = model.initial_point()
    for term in (own for own in (*model.basic_RVs, *model.potentials) if own.name in names):
        try:
            options = {
                "inputs": model.value_vars,
                "on_unused_input": "ignore",
                "mode": "FAST_COMPILE",
            }
            density = model.compile_fn(model.logp(term), **options)(point)
            fault = "" if np.isfinite(density) else f"has the log density {density} at the start"
        except Exception as error:
            fault = f"cannot be computed ({str(error).strip().splitlines()[0][:300]})"
        if fault:
            raise InputError(
                f"{path}, line {names[term.name]}: {term.name} {fault}. Check its shape and its "
                "starting values, and that it uses no rate where that is NaN, as survival is in "
                "the last year."
            )


def added_draws(posterior: Any, names: list[str], dims: Any) -> tuple[list[Quantity], Vector]:
    """A row for each entry that has a value, and their (chains, draws, rows) draws."""
    rows: list[Quantity] = []
    parts = [np.empty((posterior.sizes["chain"], posterior.sizes["draw"], 0))]
    for name in names:
        array = posterior[name]
        values = array.to_numpy().astype(float).reshape(*array.shape[:2], -1)
        labels = list(_axes(array, dims))
        has_value = ~np.isnan(values).all(axis=(0, 1))
        own = [
            Quantity(name, at) for at, kept in zip(product(*labels), has_value, strict=True) if kept
        ]
        if not (is_finite := np.isfinite(values[..., has_value]).all(axis=(0, 1))).all():
            raise InputError(
                f"The extension's {own[is_finite.argmin()].label} is infinite or undefined in some "
                "draws. Bound what it is made of."
            )
        rows, parts = rows + own, [*parts, values[..., has_value]]
    if len(rows) > MAX_VALUES:
        raise UsageError(
            f"The extension names {len(rows):,} values, over the limit of {MAX_VALUES:,}. Leave "
            "large intermediate arrays out of pm.Deterministic."
        )
    return rows, np.concatenate(parts, axis=-1)


def _axes(array: Any, dims: Any) -> Iterator[list[tuple[str, Any]]]:
    """An axis goes by position unless its dimension and labels tell its entries apart."""
    for axis, dim in enumerate(array.dims[2:]):
        values = [_label(value) for value in dims.get(dim) or ()]
        if len(set(values)) == array.shape[2 + axis] and dim not in array.dims[2 : 2 + axis]:
            yield [(dim, value) for value in values]
        else:
            yield [(f"index_{axis}", index) for index in range(array.shape[2 + axis])]


def _label(value: Any) -> Any:
    value = value.item() if isinstance(value, np.number | np.str_) else value
    return value if type(value) in (int, float, str) else str(value)


def _blame(path: Path, file: str, error: BaseException) -> str:
    lines = [
        own.lineno for own in traceback.extract_tb(error.__traceback__) if own.filename == file
    ]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename == file:
        lines, text = [error.lineno], error.msg
    where = f"{path}, line {lines[-1]}" if lines else str(path)
    return f"{where}: {type(error).__name__}: {text.strip()[:500]}"
