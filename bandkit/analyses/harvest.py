"""Harvest rates, Lincoln abundance, and harvest distribution and derivation."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bandkit.analyses.dataset import load_dataset, selected_records
from bandkit.analyses.study import Study
from bandkit.documents.common import InputFile, Mark
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.harvest import HarvestDocument, RewardYear
from bandkit.documents.provenance import envelope, file_input
from bandkit.documents.result import Brief
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, UsageError
from bandkit.files.serialising import json_text
from bandkit.files.writing import check_replaceable, result_folder, write_texts
from bandkit.harvest import input_tables, rewards
from bandkit.harvest.cautions import reward_cautions, yearly_cautions
from bandkit.harvest.counts import HarvestCounts, count_selected
from bandkit.harvest.distribution import derivation_rows, distribution_rows
from bandkit.harvest.from_file import count_histories
from bandkit.harvest.input_tables import ELSEWHERE
from bandkit.harvest.options import HarvestOptions
from bandkit.harvest.rates import UNDEFINED, ValueWithSE
from bandkit.harvest.yearly import Corrections, vulnerability_rows, yearly_rows
from bandkit.histories.from_database.counting import map_points
from bandkit.histories.labels import BAND, PERIOD, POST
from bandkit.histories.reduction import first_releases, only_groups
from bandkit.reports.blocks.marks import marked_harvest
from bandkit.reports.results.harvest_tables import RATES_FILE, csv_files, harvest_text
from bandkit.selection.audit import Audit
from bandkit.selection.seasons import banded_out_of_time, not_pre_season
from bandkit.settings import flag_name

if TYPE_CHECKING:
    from bandkit.selection.selected import Selected

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class HarvestResult(Brief):
    document: HarvestDocument

    def table(self) -> str:
        return harvest_text(self.document)

    def csv(self) -> str:
        """The yearly rows."""
        return csv_files(self.document)[RATES_FILE]

    def write(self, folder: Path) -> None:
        """A result folder, which appears whole or not at all."""
        from bandkit.reports.results.harvest_page import harvest_page

        files = {
            "result.json": json_text(self.document),
            **harvest_page(self.document).files(),
            **csv_files(self.document),
        }
        with result_folder(folder, RATES_FILE) as draft:
            write_texts(draft, files)


@dataclass(frozen=True)
class _Birds:
    tallies: HarvestCounts
    known: Corrections
    inputs: list[InputFile]
    selection: dict[str, Any]
    audit: Audit
    warnings: list[Caution]
    marks: list[Mark]
    places: dict[str, list[list[float]]] = field(default_factory=dict)
    reward_rows: list[RewardYear] = field(default_factory=list)
    reward_warnings: list[Caution] = field(default_factory=list)


def harvest(study: Study, out: Path | str | None = None) -> HarvestResult:
    """Every figure that the study's tables allow.

    Args:
        study: The selection, and the tables of reporting rates, harvests and populations.
        out: A result folder to write. Without it nothing is written.
    """
    check_settings(study)
    # Direct recovery rates are of pre-season birds. The audit has the rest under banding-months.
    study = study if study.data else study.updated(post_season_months=None)
    if out is not None:
        check_replaceable(Path(out), RATES_FILE)
    populations = input_tables.read_populations(study.populations) if study.populations else None
    birds = _from_file(study) if study.data else _from_database(study)
    tallies, known = birds.tallies, birds.known
    rows, pooled = yearly_rows(tallies, known)
    found_in = {place for recovery in tallies.recoveries for place in recovery.places}
    if study.shares_from == "direct":
        direct = [recovery for recovery in tallies.recoveries if recovery.season == recovery.year]
        tallies = replace(tallies, recoveries=direct)
    distribution = [] if study.data else distribution_rows(tallies, known.reporting)
    derivation, unshared = (
        derivation_rows(tallies, known.reporting, populations) if populations else ([], [])
    )
    warnings = [
        *birds.warnings,
        *(known.reporting.unmatched(found_in) if known.reporting else ()),
        *yearly_cautions(rows, pooled),
        *birds.reward_warnings,
        *unshared,
    ]
    tables = filter(None, (study.reporting_rates, study.harvest, study.populations))
    inputs = [*birds.inputs, *map(file_input, tables)]
    settings = {"selection": birds.selection, "harvest": study.section(HarvestOptions)}
    document: HarvestDocument = {
        **envelope(warnings, inputs, **settings),
        "command": "harvest",
        "format_version": FORMAT_VERSION,
        "rows": rows,
        "pooled": pooled,
        "vulnerability": vulnerability_rows(rows),
        "reward_bands": birds.reward_rows,
        "shares_weighted": known.reporting is not None,
        "distribution": distribution,
        "derivation": derivation,
        "audit": birds.audit.rows,
        "totals": birds.audit.totals,
        "places": birds.places,
    }
    document = marked_harvest(document, birds.marks)
    fail_on_warnings(study.fail_on, document["warnings"])
    result = HarvestResult(document)
    if out is not None:
        result.write(Path(out))
    return result


def check_settings(study: Study) -> None:
    """Refuse settings that cannot work together, before any data are read."""
    if study.data and study.populations:
        raise UsageError(
            "--populations gives harvest derivation, which needs each recovery's place, and "
            "--data has none. Leave one of them out."
        )
    for name in ("harvest", "crippling_loss"):
        if getattr(study, name) is not None and study.reporting_rates is None:
            raise UsageError(
                f"{flag_name(name)} needs --reporting-rates: year, reporting_rate and se."
            )


def _from_database(study: Study) -> _Birds:
    with _pre_season(study) as (selected, winter):
        known = _corrections(study, selected.areas)
        tallies = count_selected(selected, study)
        kept, dropped = rewards.reward_bands(selected)
        places, doubts = map_points(selected), selected.doubts(direct=True)
    rows, warnings = (
        _reward_study(study.updated(banding_months=selected.selection.banding_months))
        if kept + dropped
        else ([], [])
    )
    mixed_in = kept if known.reporting and BAND not in study.by else 0
    return _Birds(
        tallies=tallies,
        known=known,
        inputs=selected.inputs,
        selection=selected.applied,
        audit=selected.audit,
        warnings=[*doubts.warnings, *winter],
        marks=doubts.marks,
        places=places,
        reward_rows=rows,
        reward_warnings=[*reward_cautions(rows, mixed_in), *warnings],
    )


def _from_file(study: Study) -> _Birds:
    known = _corrections(study, ())
    if known.reporting and any(own.keys() - {ELSEWHERE} for own in known.reporting.rates.values()):
        raise InputError(
            f"{known.reporting.label} gives rates by recovery region, and {study.data} has no "
            "recovery places. Give one rate for each year, or read the database."
        )
    dataset = load_dataset(study, live=True)
    banded = first_releases(dataset.histories)
    dataset = dataset.narrowed(banded, "not-recovery", "live encounters, and birds never released")
    pre_season = only_groups(banded, [labels.get(PERIOD) != POST for labels in banded.groups])
    dataset = dataset.narrowed(pre_season, "banding-months", "banded after the season")
    return _Birds(
        tallies=count_histories(dataset.histories, str(study.data)),
        known=known,
        inputs=dataset.inputs,
        selection=dataset.selection,
        audit=Audit(dataset.audit, dataset.totals),
        warnings=dataset.warnings,
        marks=dataset.marks,
    )


@contextmanager
def _pre_season(study: Study) -> Iterator[tuple["Selected", list[Caution]]]:
    """The selection without the birds not banded just before the season, unless they are all."""
    with selected_records(study) as selected:
        early = banded_out_of_time(selected)
        if sum(early.values()) in (0, selected.audit.totals["releases_kept"]):
            yield selected, not_pre_season(early)
            return
    months = [month for month in study.banding_months if month not in early]
    with selected_records(study.updated(banding_months=months)) as selected:
        yield selected, not_pre_season(early, left_out=True)


def _corrections(study: Study, areas: tuple[str, ...]) -> Corrections:
    rates, harvests, loss = study.reporting_rates, study.harvest, study.crippling_loss
    return Corrections(
        input_tables.read_reporting_rates(rates, areas) if rates else None,
        input_tables.read_harvests(harvests, study.harvest_correction, bool(study.zones))
        if harvests
        else None,
        UNDEFINED if loss is None else ValueWithSE(loss, study.crippling_loss_se),
    )


def _reward_study(study: Study) -> tuple[list[RewardYear], list[Caution]]:
    """The same selection again, of reward and control bands. Its failure spoils nothing else."""
    by = [label for label in study.by if label != BAND]
    try:
        with selected_records(
            study.updated(extra_info=rewards.REWARD_AND_CONTROL, by=by)
        ) as selected:
            rows = rewards.reward_rows(selected)
        reason = "None shares its year, region, age and sex with a control band (extra info 04)."
    except InputError as error:
        rows, reason = [], str(error).splitlines()[0]
    message = f"The data have reward bands, but they give no reporting rate. {reason}"
    return rows, [] if rows else [Caution("reward-bands-unused", message)]
