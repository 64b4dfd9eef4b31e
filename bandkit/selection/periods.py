"""The cohort and the age class of a bird, which depend on the period in which it was banded."""

from bandkit.selection.rules import Selection
from bandkit.store.queries import one_of

AGE_CLASSES = ("young", "subadult", "adult")
AHY = 1
# The Lab's ages turn over on 1 January. Each code after it, and the same bird's code before it.
_BEFORE_NEW_YEAR = {0: 0, 5: 2, 6: 1, 7: 5, 8: 6}
HATCHED_THIS_YEAR = (2, 3, 4)


def is_post_season(selection: Selection) -> str:
    """SQL, as are the results of the next four."""
    return one_of("month", selection.post_season_months or ())


def is_after_new_year(selection: Selection) -> str:
    """Whether a post-season bird's age code has turned over since the summer before."""
    months = selection.post_season_months or ()
    return one_of("month", [month for month in months if not selection.is_year_before(month)])


def is_of_unknown_age(selection: Selection) -> str:
    """After 1 January every bird is at least AHY, so that code says nothing."""
    return f"{is_after_new_year(selection)} AND age = {AHY}"


def cohort(selection: Selection) -> str:
    pre = "occasion_of(year, month)"
    if not selection.post_season_months:
        return pre
    return (
        f"CASE WHEN {is_after_new_year(selection)} THEN year "
        f"WHEN {is_post_season(selection)} THEN year + 1 ELSE {pre} END"
    )


def age_class(selection: Selection) -> str:
    """An index into AGE_CLASSES, or NULL for a bird in none."""
    classes = _classes(selection)
    if not selection.post_season_months:
        return _by_code(classes)
    winter = {code: classes[old] for code, old in _BEFORE_NEW_YEAR.items() if old in classes}
    if pools_unknown_ages(selection):
        winter[AHY] = classes[AHY]
    return f"if({is_after_new_year(selection)}, {_by_code(winter)}, {_by_code(classes)})"


def pools_unknown_ages(selection: Selection) -> bool:
    return selection.unknown_winter_age == "adult" and str(AHY) in selection.adult_codes


def calendar_years(selection: Selection) -> set[int]:
    """In which the birds of the selected cohorts were banded."""
    months, shift = selection.banding_months, selection.occasion_shift
    offsets = {(month < months[0]) - shift for month in months}
    offsets |= {-selection.is_year_before(month) for month in selection.post_season_months or ()}
    return {year + offset for year in selection.years or () for offset in offsets}


def _classes(selection: Selection) -> dict[int, int]:
    listed = (selection.young_codes, selection.subadult_codes, selection.adult_codes)
    return {int(code): index for index, codes in enumerate(listed) for code in codes}


def _by_code(classes: dict[int, int]) -> str:
    # A blank age is an unknown one, code 0.
    cases = (
        f"WHEN {one_of('coalesce(age, 0)', [code for code in classes if classes[code] == index])} "
        f"THEN {index}"
        for index in range(len(AGE_CLASSES))
    )
    return f"(CASE {' '.join(cases)} END)::TINYINT"
