"""What the exports' coverage means for the selected birds: warnings, and marks for the results."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from bandkit.documents.common import Mark, SeasonFlaw
from bandkit.documents.warnings import Caution
from bandkit.errors import first_few
from bandkit.selection.coverage.extent import Extent, date_text
from bandkit.selection.coverage.gaps import Gap
from bandkit.selection.rules import Selection
from bandkit.selection.values import as_ranges
from bandkit.store.queries import one_of, query

_SHARE_MARKED = 0.01
_FINDINGS: dict[SeasonFlaw, str] = {
    "missing": "a long stretch of {} has no death, as if it were closed or left out",
    "unfinished": "{} is unfinished",
    "unopened": "{} had not opened",
}


@dataclass(frozen=True)
class Doubts:
    warnings: list[Caution] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)

    def __add__(self, other: "Doubts") -> "Doubts":
        marks = [mark for mark in other.marks if mark not in self.marks]
        return Doubts(self.warnings + other.warnings, self.marks + marks)


def cohort_doubts(extent: Extent, selection: Selection, groups: Sequence[dict[str, str]]) -> Doubts:
    """`selection` has its species and years resolved."""
    doubts, gaps = Doubts(), [gap for gap in extent.gaps if gap.species in _species(selection)]
    birds, marks = _selected_in(extent, [gap.test for gap in gaps], groups)
    if birds:
        # A gap is often seen twice, as by its region and by its blocks.
        named = first_few([str(gaps[index]) for index in birds if index >= 0], 4, "; ")
        message = (
            f"{birds[-1]:,} selected birds are of a kind that was never encountered, or never "
            f"found dead, though the other birds suggest that many were: {named}. If the "
            "encounter export leaves them out, the rates are too low. Ingest their encounters, "
            "or leave them out of the selection."
        )
        doubts += Doubts([Caution("cohorts-never-seen", message)], marks)
    for species, region in extent.only_found_in.items():
        asked = (*selection.recovery_region, *selection.recovery_flyway)
        if species not in _species(selection) or (
            asked == (region,) and not selection.recovery_polygon
        ):
            continue
        birds, marks = _selected_in(extent, [f"species = {species}"], groups)
        message = (
            f"Every dead bird of species {species} in the export was found in {region}, even those "
            f"banded elsewhere. If the export was limited to it, recovery rates are for {region} "
            f"alone. Ingest the other encounters, or say so with --recovery-region {region}."
        )
        doubts += Doubts([Caution("encounters-from-one-region", message)] if birds else [], marks)
    return doubts


def season_doubts(extent: Extent, selection: Selection) -> Doubts:
    doubts = Doubts()
    for species in _species(selection):
        timeline = extent.timeline(species)
        flaws = timeline.flaws(_seasons(selection), selection.recovery_months) if timeline else {}
        if not flaws:
            continue
        findings = (
            words.format(f"season {as_ranges(own)}")
            for flaw, words in _FINDINGS.items()
            if (own := [season for season in flaws if flaws[season] == flaw])
        )
        whole = min(flaws) - 1
        narrower = f"end --years and --last-season at {whole}"
        if "missing" in flaws.values() or whole < _seasons(selection)[0]:
            narrower = "choose other --years"
        message = (
            f"The encounters of species {species} end on {date_text(extent.last_dates[species])}, "
            f"and {', and '.join(findings)}. What the export does not cover looks like a time "
            f"without recoveries, which biases the rates. Ingest a fuller export, or {narrower}."
        )
        marks = [Mark(reason=flaw, year=season, labels=None) for season, flaw in flaws.items()]
        doubts += Doubts([Caution("seasons-beyond-data", message)], marks)
    return doubts


def part_doubts(extent: Extent, selection: Selection, groups: Sequence[dict[str, str]]) -> Doubts:
    """Selected birds whose encounters stop early, as when one of several files is older."""
    lost = {
        part: seasons
        for species in _species(selection)
        for part, timeline in extent.parts_that_stop(species)
        if (seasons := timeline.lost_at_the_end(_seasons(selection), selection.recovery_months))
    }
    parts = list(lost)
    birds, _ = _selected_in(extent, [part.test for part in parts], groups)
    selected = [parts[index] for index in birds if index >= 0]
    seasons = sorted({season for part in selected for season in lost[part]})
    message = (
        "The deaths of some selected birds stop early, while the export goes on: "
        f"{first_few(list(map(str, selected)), 4, '; ')}. Season {as_ranges(seasons)} is "
        "unfinished for them, which biases the rates. Ingest a newer export of their encounters, "
        "or end --years and --last-season before it."
    )
    marks = [Mark(reason="unfinished", year=season, labels=None) for season in seasons]
    return Doubts([Caution("seasons-beyond-data", message)] if marks else [], marks)


def later_season_doubts(
    extent: Extent, selection: Selection, groups: Sequence[dict[str, str]]
) -> Doubts:
    """Cohorts that the export stops following, as one of direct recoveries does."""
    gaps = []
    for species in _species(selection):
        timeline = extent.timeline(species)
        lasts = timeline.cohorts_cut_short() if timeline else {}
        if years := tuple(year for year, last in lasts.items() if last + 1 in _seasons(selection)):
            gaps.append(Gap(species, years=years))
    # These years are first seasons, which for a post-season December is not the calendar year.
    year = "cohort" if selection.post_season_months else "year"
    tests = [f"species = {gap.species} AND {one_of(year, gap.years)}" for gap in gaps]
    birds, marks = _selected_in(extent, tests, groups)
    message = (
        "The deaths of some cohorts stop at once, while the export goes on: "
        f"{first_few(list(map(str, gaps)), 4, '; ')}. If it holds only direct recoveries, or "
        "follows only recent cohorts, survival is too low. Ingest all encounters of these birds."
    )
    return Doubts([Caution("cohorts-never-seen", message)] if birds else [], marks)


def occasion_doubts(extent: Extent, selection: Selection) -> Doubts:
    """Occasions of capture that come after the end of the export."""
    doubts = Doubts()
    for species in _species(selection):
        timeline = extent.timeline(species, "alive")
        flaws = timeline.flaws(_seasons(selection), selection.banding_months) if timeline else {}
        # Trapping starts and stops at will, so only an occasion after the export's end is evident.
        if years := [year for year, flaw in flaws.items() if flaw == "unopened"]:
            message = (
                f"The encounters of species {species} end on "
                f"{date_text(extent.last_dates[species])}, before the captures of "
                f"{as_ranges(years)}. That looks like a time without recaptures, which biases the "
                "rates. Ingest a fuller export, or lower --years and --last-season."
            )
            marks = [Mark(reason="unopened", year=year, labels=None) for year in years]
            doubts += Doubts([Caution("seasons-beyond-data", message)], marks)
    return doubts


def _species(selection: Selection) -> list[int]:
    return list(map(int, selection.species or ()))


def _seasons(selection: Selection) -> range:
    assert selection.years and selection.last_season
    return range(selection.years[0], selection.last_season + 1)


def _selected_in(
    extent: Extent, tests: list[str], groups: Sequence[dict[str, str]]
) -> tuple[Counter[int], list[Mark]]:
    """Selected birds by the first test that they meet, with their total under -1; and marks."""
    birds: Counter[int] = Counter()
    marks: list[Mark] = []
    if tests:
        cases = " ".join(f"WHEN {test} THEN {index}" for index, test in enumerate(tests))
        sql = query("selection/selected_in", which=f"CASE {cases} END")
        for group, year, index, number, share in extent.connection.execute(sql).fetchall():
            birds.update({index: number, -1: number})
            mark = Mark(reason="no-encounters", year=year, labels=groups[group])
            if share >= _SHARE_MARKED and mark not in marks[-1:]:
                marks.append(mark)
    return birds, marks
