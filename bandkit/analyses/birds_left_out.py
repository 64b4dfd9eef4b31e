"""Whether a study holds every bird that was caught in its years, as abundance needs."""

from collections.abc import Iterator

from bandkit.analyses.dataset import Dataset, load_dataset
from bandkit.analyses.study import Study
from bandkit.documents.warnings import Caution


def captures_left_out(study: Study, dataset: Dataset) -> Iterator[Caution]:
    """By `--years`, which goes by the year of banding, or for want of a covariate."""
    fitted = dataset.histories
    rules = {row["rule"] for row in dataset.audit if row["releases_dropped"]}
    lacks_values = not rules.isdisjoint(("no-banding-day", "no-coordinates", "no-covariates"))
    if "years" not in rules and not lacks_values:
        return
    wider: dict[str, object] = {"years": None, "last_season": fitted.years[-1]}
    wider |= {"birds": None, "individual": (), "formula": ()} if lacks_values else {}
    whole = load_dataset(study.model_copy(update=wider), live=True, robust=True).histories
    caught = dict(zip(whole.years, whole.count @ (whole.primaries > 0), strict=True))
    held = fitted.count @ (fitted.primaries > 0).sum(axis=1)
    if (missing := sum(caught.get(year, 0) for year in fitted.years) - held) >= 0.5:
        yield Caution(
            "abundance-withheld",
            f"This fit gives no N, which would be too low: {missing:,.0f} captures in its years "
            "are of birds that were left out, for their year of banding or for want of a "
            "covariate. For N, start --years at the first banding, and use only covariates that "
            "every bird has.",
        )
