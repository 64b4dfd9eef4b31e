"""The data that a study names, with the account of how they were chosen."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from bandkit.analyses.file_marks import marks_in_file
from bandkit.analyses.study import Study
from bandkit.documents.common import AuditedDocument, AuditRow, InputFile, Mark
from bandkit.documents.provenance import envelope, file_input
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, UsageError
from bandkit.files.tables import read_table
from bandkit.histories import reduction
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.doubts import covariate_codes, file_doubts
from bandkit.histories.formats.options import DataFile
from bandkit.histories.individual import keep_covariates
from bandkit.histories.individual_input import refuse_taken_names
from bandkit.histories.labels import BAND, IGNORE, PERIOD
from bandkit.histories.trimming import audit_row, count_encounters, trim
from bandkit.inference.spec.covariates import named_variables
from bandkit.inference.spec.structure import RESERVED
from bandkit.models import MODELS
from bandkit.selection.seasons import banded_out_of_time, not_pre_season

if TYPE_CHECKING:
    from bandkit.selection.selected import Selected

_BUILT_IN = (*RESERVED, "direct", "mixture", "bird")


@dataclass(frozen=True)
class Dataset:
    histories: CaptureHistories
    inputs: list[InputFile]
    """Path and sha256 of each file behind the data."""
    selection: dict[str, Any]
    """The rules as applied, defaults and preset resolved."""
    audit: list[AuditRow] = field(default_factory=list)
    totals: dict[str, int] = field(default_factory=dict)
    """`releases_in`, `releases_kept`, `encounters_in`, `encounters_kept`; empty with no audit."""
    places: dict[str, list[list[float]]] = field(default_factory=dict)
    """`bandings` and `recoveries`, each a list of [longitude, latitude, birds], for the map."""
    warnings: list[Caution] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    """The seasons and cohorts that the encounters do not cover."""
    regions: dict[str, float] = field(default_factory=dict)
    """Birds by region of banding. A data file does not say."""

    def totals_with(self, kept: CaptureHistories) -> dict[str, int]:
        """The totals if only these birds are kept."""
        return {
            "releases_in": self.totals.get("releases_in", round(self.histories.birds)),
            "releases_kept": round(kept.birds),
            "encounters_in": self.totals.get("encounters_in", count_encounters(self.histories)),
            "encounters_kept": count_encounters(kept),
        }

    def narrowed(self, kept: CaptureHistories, rule: str, description: str) -> "Dataset":
        """With fewer birds or encounters, and a row of the audit for any that are dropped."""
        row = audit_row(rule, description, self.histories, kept)
        audit = self.audit + [row] * bool(row["releases_dropped"] or row["encounters_dropped"])
        return replace(self, histories=kept, audit=audit, totals=self.totals_with(kept))

    def account(self, cautions: Sequence[Caution] = (), **settings: Any) -> AuditedDocument:
        """What every document about these data has: the audit, warnings and provenance."""
        made = envelope(
            [*cautions, *self.warnings], self.inputs, selection=self.selection, **settings
        )
        return {**made, "audit": self.audit, "totals": self.totals, "incomplete": self.marks}

    def document(self, body: dict[str, Any]) -> dict[str, Any]:
        return {**body, **self.account()}


def load_dataset(
    study: Study,
    *,
    live: bool,
    robust: bool = False,
    with_states: bool = False,
    individual: bool = True,
) -> Dataset:
    """The study's birds, from its data file or its database, which is closed on return.

    Without `live`, a bird has only its first release and its recovery. Without `robust`, an
    occasion has one secondary. Without `with_states`, states and recovery areas are merged.
    Without `individual`, the database's birds have no covariates, and need none.
    """
    if study.data is not None:
        dataset = _from_file(study)
        warnings, marks = marks_in_file(study.data, dataset.histories.years)
        dataset = replace(dataset, warnings=[*dataset.warnings, *warnings], marks=marks)
    else:
        if live and study.post_season_months:
            raise UsageError(
                "--post-season-months cannot go with live recaptures, whose histories have one "
                "capture occasion a year. Choose a model of recoveries alone, such as --model "
                "seasonal, or leave the flag out."
            )
        dataset = _from_database(study, live, robust, with_states, individual)
    histories = dataset.histories
    refuse_taken_names(histories, _BUILT_IN)
    if not live:
        histories = reduction.first_releases(histories)
    if not robust:
        histories = reduction.merge_secondaries(histories)
    if not with_states:
        histories = reduction.merge_areas(reduction.merge_states(histories))
    return replace(dataset, histories=reduction.merge_equal_rows(histories))


def has_states(study: Study) -> bool:
    """Whether the study's histories have capture states. The database is not opened."""
    return bool(study.states if study.data is None else _from_file(study).histories.states)


@contextmanager
def selected_records(study: Study) -> Iterator["Selected"]:
    """Open the study's database, and apply its selection."""
    from bandkit.selection.places.lookup import read_places
    from bandkit.selection.selected import select
    from bandkit.store.database import open_for_reading

    places = read_places(study, study)
    with open_for_reading(study.db, study.wait) as connection:
        yield select(connection, places)


def _from_file(study: Study) -> Dataset:
    from bandkit.histories.formats.reading import read_with_repeats

    assert study.data is not None
    histories, repeats = read_with_repeats(study, study.model)
    applied = {
        **study.section(DataFile),
        **study.model_dump(mode="json", include={"years", "last_season"}),
    }
    dataset = Dataset(histories, [file_input(study.data)], applied)
    if study.zones:
        dataset = _with_outlines(dataset, study)
    if study.years is not None or study.last_season is not None:
        histories, audit = trim(histories, study.years, study.last_season)
        dataset = replace(dataset, histories=histories, audit=audit.rows, totals=audit.totals)
    if repeats:
        dataset = _with_repeats(dataset, repeats)
    is_watched = study.model in MODELS and MODELS[study.model].monitored  # so all are met again
    doubts = [*(() if is_watched else file_doubts(histories)), *covariate_codes(histories)]
    return replace(dataset, warnings=dataset.warnings + doubts)


def _with_repeats(dataset: Dataset, repeats: int) -> Dataset:
    totals = dataset.totals or dataset.totals_with(dataset.histories)
    row: AuditRow = {
        "rule": "repeat",
        "description": "a further capture on one occasion; it counts once",
        "releases_dropped": 0,
        "encounters_dropped": repeats,
    }
    totals = {**totals, "encounters_in": totals["encounters_in"] + repeats}
    return replace(dataset, audit=[row, *dataset.audit], totals=totals)


def _with_outlines(dataset: Dataset, study: Study) -> Dataset:
    """A file's birds have their places already. `--zones` only says where those lie."""
    from bandkit.selection.places.lookup import read_places

    if not {"zone", "region"} & dataset.histories.groups[0].keys():
        raise UsageError(
            f"With --data, --zones gives the outlines of the groups in a column 'zone' or "
            f"'region', and {study.data} has neither. Rename its column, or leave out --zones."
        )
    places = read_places(study, study)
    return replace(
        dataset,
        inputs=[*dataset.inputs, *places.inputs],
        selection={**dataset.selection, "zones": list(study.zones)},
        warnings=places.warnings,
    )


def _from_database(
    study: Study, live: bool, robust: bool, with_states: bool, individual: bool
) -> Dataset:
    from bandkit.histories.from_database.covariates import Covariates, Wanted
    from bandkit.selection.places.lookup import read_places
    from bandkit.selection.selected import select
    from bandkit.store.database import open_for_reading

    asked = [name for name in study.individual if name != IGNORE]
    wanted = Wanted.of(study.birds, asked, _unexplained(study)) if individual else Wanted()
    places = read_places(study, study)
    with open_for_reading(study.db, study.wait) as connection:
        covariates = Covariates(connection, wanted)
        selected = select(connection, places, covariates.rules)
        warnings = [*covariates.cautions(selected)]
        values = covariates.expressions(selected)
        dataset = _assembled(selected, study, values, live, robust, with_states)
    histories = covariates.looked_up(dataset.histories)
    warnings += covariate_codes(keep_covariates(histories, wanted.columns))
    inputs, applied = [*dataset.inputs], {**dataset.selection}
    if histories.individual:
        applied["individual"] = [*histories.individual]
    if study.birds and wanted.columns:
        inputs.append(file_input(study.birds))
        applied["birds"] = str(study.birds)
    return replace(
        dataset,
        histories=histories,
        inputs=inputs,
        selection=applied,
        warnings=dataset.warnings + warnings,
    )


def _unexplained(study: Study) -> set[str]:
    """The formulas' variables that are not built in, nor labels, nor columns of --covariates."""
    names = named_variables(study).difference(_BUILT_IN, study.by, (PERIOD, "zone"))
    if names and study.covariates:
        with suppress(InputError):  # the fit reads it again, and knows better what it must hold
            names = names.difference(read_table(study.covariates, known=["year"]).header)
    return names


def _assembled(
    selected: "Selected",
    study: Study,
    values: dict[str, str],
    live: bool,
    robust: bool,
    with_states: bool,
) -> Dataset:
    from bandkit.harvest.cautions import reward_cautions
    from bandkit.harvest.rewards import reward_bands
    from bandkit.histories.from_database.assembly import assemble_histories, assemble_recoveries
    from bandkit.histories.from_database.counting import banding_regions, count_marray, map_points
    from bandkit.selection.values import as_ranges

    model = MODELS.get(study.model or "")
    doubts = selected.doubts(recoveries=model is None or model.uses_recoveries, recaptures=live)
    applied, audit, warnings = selected.applied, selected.audit, doubts.warnings
    if model and not model.uses_recoveries:
        warnings = [own for own in warnings if own.code != "no-recoveries"]
    if live:
        assembled = assemble_histories(selected, values, robust=robust, with_states=with_states)
        histories, audit = assembled.histories, assembled.audit
        applied["secondary_periods"] = list(map(as_ranges, assembled.periods))
        warnings = warnings + assembled.warnings
    elif values:
        histories = assemble_recoveries(selected, values)
    else:
        histories = count_marray(selected).to_histories()
    if histories.recovered.any():
        warnings = warnings + not_pre_season(banded_out_of_time(selected))
    if model and model.uses_recoveries and BAND not in study.by:
        warnings = [*warnings, *reward_cautions((), reward_bands(selected)[0])]
    return Dataset(
        histories=histories,
        inputs=selected.inputs,
        selection=applied,
        audit=audit.rows,
        totals=audit.totals,
        places=map_points(selected),
        regions=banding_regions(selected),
        warnings=warnings,
        marks=doubts.marks,
    )
