"""One short declaration per model."""

from dataclasses import replace
from importlib import import_module

from bandkit.errors import UsageError
from bandkit.models.declaration import Model

MODELS: dict[str, Model] = {
    name.replace("_", "-"): getattr(import_module(f"{__name__}.{name}"), name.upper())
    for name in (
        "brownie",
        "seber",
        "cjs",
        "burnham",
        "barker",
        "lindberg",
        "kendall2013",
        "multistate",
        "kendall2006",
        "seasonal",
        "harvest_rate",
        "kill_rate",
        "hazards",
        "additivity",
        "robust",
        "known_fate",
    )
}
ALIASES = {"kendall": ("kendall2013", "kendall2006")}
"""Names that mean one model for data without states, and another for data with them."""


def model_names() -> list[str]:
    return [*MODELS, *ALIASES]


def resolved_name(name: str | None, has_states: bool) -> str:
    if name is None or name not in model_names():
        raise UsageError(f"Give --model, one of: {', '.join(model_names())}.")
    return ALIASES[name][has_states] if name in ALIASES else name


def declared(
    name: str, recovery: str | None = None, resightings: bool = False, post_season: bool = False
) -> Model:
    """A model by name, in the form asked for if it has several."""
    model = MODELS[name]
    model = (post_season and model.with_post_season) or model
    if model.form and model is model.form(None, False):
        model = model.form(recovery, resightings)
    elif model.form:  # an altered copy, which the original's forms would undo
        model = replace(model, form=None)
    return model if model.name == name else replace(model, name=name)  # results go by the name
