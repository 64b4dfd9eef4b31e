"""Harvest rates, Lincoln abundance, and harvest distribution and derivation."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from bandkit.analyses.dataset import selected_records
from bandkit.analyses.study import Study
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
from bandkit.harvest.counts import count_selected
from bandkit.harvest.distribution import derivation_rows, distribution_rows
from bandkit.harvest.options import HarvestOptions
from bandkit.harvest.rates import UNDEFINED, ValueWithSE
from bandkit.harvest.yearly import Corrections, vulnerability_rows, yearly_rows
from bandkit.histories.from_database.counting import banding_regions, map_points
from bandkit.histories.labels import BAND
from bandkit.reports.blocks.marks import marked_harvest
from bandkit.reports.results.harvest_tables import RATES_FILE, csv_files, harvest_text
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


def harvest(study: Study, out: Path | str | None = None) -> HarvestResult:
    """Every figure that the study's tables allow.

    Args:
        study: The selection, and the tables of reporting rates, harvests and populations.
        out: A result folder to write. Without it nothing is written.
    """
    check_settings(study)
    # Direct recovery rates are of pre-season birds. The audit has the rest under banding-months.
    study = study.updated(post_season_months=None)
    if out is not None:
        check_replaceable(Path(out), RATES_FILE)
    populations = input_tables.read_populations(study.populations) if study.populations else None
    with _pre_season(study) as (selected, winter):
        known = _corrections(study, selected.areas)
        tallies = count_selected(selected, study)
        reward_kept, reward_dropped = rewards.reward_bands(selected)
        places, doubts = map_points(selected), selected.doubts(direct=True)
        regions = banding_regions(selected)
    rows, pooled = yearly_rows(tallies, known)
    found_in = {place for recovery in tallies.recoveries for place in recovery.places}
    if study.shares_from == "direct":
        direct = [recovery for recovery in tallies.recoveries if recovery.season == recovery.year]
        tallies = replace(tallies, recoveries=direct)
    distribution = distribution_rows(tallies, known.reporting)
    derivation, unshared = (
        derivation_rows(tallies, known.reporting, populations) if populations else ([], [])
    )
    reward_rows, reward_warnings = (
        _reward_study(study.updated(banding_months=selected.selection.banding_months))
        if reward_kept + reward_dropped
        else ([], [])
    )
    warnings = [
        *doubts.warnings,
        *winter,
        *(known.reporting.unmatched(found_in) if known.reporting else ()),
        *yearly_cautions(rows, pooled),
        *reward_cautions(
            reward_rows, reward_kept if known.reporting and BAND not in study.by else 0
        ),
        *reward_warnings,
        *unshared,
    ]
    tables = filter(None, (study.reporting_rates, study.harvest, study.populations))
    inputs = [*selected.inputs, *map(file_input, tables)]
    settings = {"selection": selected.applied, "harvest": study.section(HarvestOptions)}
    document: HarvestDocument = {
        **envelope(warnings, inputs, **settings),
        "command": "harvest",
        "format_version": FORMAT_VERSION,
        "rows": rows,
        "pooled": pooled,
        "vulnerability": vulnerability_rows(rows),
        "reward_bands": reward_rows,
        "shares_weighted": known.reporting is not None,
        "distribution": distribution,
        "derivation": derivation,
        "audit": selected.audit.rows,
        "totals": selected.audit.totals,
        "places": places,
        "regions": regions,
    }
    document = marked_harvest(document, doubts.marks)
    fail_on_warnings(study.fail_on, document["warnings"])
    result = HarvestResult(document)
    if out is not None:
        result.write(Path(out))
    return result


def check_settings(study: Study) -> None:
    """Refuse settings that cannot work together, before any data are read."""
    if study.data is not None:
        raise UsageError("harvest needs recovery places, so it reads the database. Drop --data.")
    for name in ("harvest", "crippling_loss"):
        if getattr(study, name) is not None and study.reporting_rates is None:
            raise UsageError(
                f"{flag_name(name)} needs --reporting-rates: year, reporting_rate and se."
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
