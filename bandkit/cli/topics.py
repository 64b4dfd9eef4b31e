"""Help in groups: the topic of each flag, and the classes that print it so."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

if TYPE_CHECKING:
    from bandkit.settings import Settings

GENERAL = "Options"

# By class name, so that help for one command does not import the settings of all.
_OF_SECTION = {
    "ModelSpec": "The model",
    "Sampling": "Sampling",
    "CheckOptions": "Checks of fit",
    "AbundanceOptions": "Harvest and abundance",
    "HarvestOptions": "Harvest and abundance",
    "Database": "The database",
    "Selection": "Which birds",
    "CaptureDesign": "Occasions, states and zones",
    "DataFile": "A data file, in place of the database",
    "ScenarioFlags": "What to simulate",
    "DataFlags": "What to write",
    "QuestionFlags": "What to ask",
    "Workers": "Where to run",
}
_OF_FIELD = {
    ("ModelSpec", "Priors"): "prior covariance_prior",
    ("Selection", "Where they were banded"): "flyway region polygon tolerance_km",
    ("Selection", "Which recoveries"): "last_season recovery_flyway recovery_region "
    "recovery_polygon exclude_recovery_region recovery_months how_obtained inexact double_reports "
    "unmatched",
}


def topics(section: type["Settings"]) -> dict[str, str]:
    """By field, with the section's main topic first."""
    main = _OF_SECTION.get(section.__name__, GENERAL)
    others = {
        field: topic
        for (name, topic), fields in _OF_FIELD.items()
        if name == section.__name__
        for field in fields.split()
    }
    return {field: main for field in section.model_fields if field not in others} | others


class Command(TyperCommand):
    """Typer groups flags only in its boxed help, which is slow to load and hard to search."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = ((own, own.get_help_record(ctx)) for own in self.get_params(ctx))
        _write(formatter, ((_topic(own), record) for own, record in records if record))


class Application(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        commands = self.commands.items()
        _write(formatter, ((_topic(own), (name, own.short_help or "")) for name, own in commands))


def _topic(item: object) -> str:
    topic = getattr(item, "rich_help_panel", None)
    return "Arguments" if isinstance(item, TyperArgument) else topic or GENERAL


def _write(formatter: Any, entries: Iterable[tuple[str, tuple[str, str]]]) -> None:
    by_topic: dict[str, list[tuple[str, str]]] = {"Arguments": [], GENERAL: []}
    for topic, record in entries:
        by_topic.setdefault(topic, []).append(record)
    for topic, records in by_topic.items():
        if records:
            with formatter.section(topic):
                formatter.write_dl(records)
