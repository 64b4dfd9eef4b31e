"""What the correlation of survival with recovery says about harvest (Deane et al. 2023)."""

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.common import Figure
from bandkit.documents.fit import CorrelationRow, Correlations, Quantiles
from bandkit.documents.warnings import Caution
from bandkit.inference.estimates import Estimate
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.predictors.effects import Correlation

BINS = ("strongly additive", "moderately additive", "weakly additive", "compensatory", "positive")
EDGES = (-0.7, -0.5, -0.3, 0.3)
ADDITIVE, CANNOT_TELL = "additive", "cannot tell"
NO_VERDICT = "there is no verdict, because the fit did not converge"

_MOST_OF_ONE_BIN, _MOST_OF_ADDITIVE = 0.9, 0.95
_DENSITY_BINS = 50
_UNTIL_FEBRUARY = "; this is of the winter alone, and blind to compensation after it"
_RISE, _ENOUGH_OF_RISE = range(1995, 2003), 4
"""The years in which a toll-free number on the bands doubled the reporting rate."""
_READINGS = {
    **{name: f"harvest mortality looks {name}" for name in BINS},
    "positive": "survival is higher in years of higher recovery",
    ADDITIVE: "harvest mortality looks additive, though the data cannot tell how strongly",
    CANNOT_TELL: "the data cannot tell whether harvest mortality is additive or compensatory",
}
# Where the model itself takes the kill off survival, no correlation means additivity.
_OF_NATURAL = {
    "partly compensatory": "other deaths are fewer in years of more hunting, as under compensation",
    "more than additive": "other deaths are more frequent in years of more hunting",
    ADDITIVE: "other deaths hardly follow hunting, so harvest mortality looks additive",
    CANNOT_TELL: _READINGS[CANNOT_TELL],
}


def bin_masses(rho: Vector) -> dict[str, float]:
    """The share of the draws in each of the paper's bins."""
    counts = np.bincount(np.searchsorted(EDGES, rho.ravel()), minlength=len(BINS))
    return dict(zip(BINS, (counts / rho.size).tolist(), strict=True))


def conclusion(masses: dict[str, float]) -> str:
    """One of `BINS`, or `ADDITIVE`, or `CANNOT_TELL`."""
    likeliest = max(masses, key=masses.__getitem__)
    if masses[likeliest] >= _MOST_OF_ONE_BIN:
        return likeliest
    return ADDITIVE if sum(masses[name] for name in BINS[:3]) >= _MOST_OF_ADDITIVE else CANNOT_TELL


def correlations(fit: Fit) -> tuple[Correlations, list[Caution]]:
    classes = [_one_class(fit, pair) for pair in fit.problem.design.pairs]
    cautions = []
    if unclear := [row["at"] for row in classes if row["conclusion"] == CANNOT_TELL]:
        whom = "; ".join(", ".join(map(str, at.values())) for at in unclear)
        message = (
            f"The data cannot tell how survival and recovery are correlated{whom and f' ({whom})'}."
            " That is no evidence for compensatory mortality, nor for additive."
        )
        cautions.append(Caution("correlation-inconclusive", message))
    if _hides_rise(fit):
        message = (
            "These years span 1995-2002, when the band reporting rate about doubled. Recovery "
            "holds that rise and survival does not, which pulls rho towards 0 and compensation. "
            "Give the fit --reporting-rates, and rho is with the harvest rate."
        )
        cautions.append(Caution("reporting-rate-trend", message))
    if fit.problem.transitions.model.post_season:
        message = (
            "rho is with survival from August to February alone. Birds that survive the next "
            "summer better after a heavy season would make up for it unseen. To judge the whole "
            "year, fit the pre-season birds by themselves."
        )
        cautions.append(Caution("correlated-winter", message))
    if _uses_seber(fit):
        message = (
            "Survival is correlated here with Seber's r, which is f / (1 - S). That can reverse "
            "the sign of its relation to harvest: use the brownie model to judge additivity."
        )
        cautions.append(Caution("correlated-seber", message))
    if fit.sample and fit.sample.priors.covariance == "wishart":
        message = (
            "The Wishart prior inflates small SDs and pulls the correlation towards 0, with a "
            "posterior that looks sure of itself. Compare the others with --prior-sensitivity."
        )
        cautions.append(Caution("wishart-prior", message))
    found: Correlations = {"classes": classes, "with_harvest_rate": _is_of_harvest(fit)}
    if (structure := fit.problem.transitions.structure).model.derived:
        found["between"] = list(structure.correlated or ())
    return found, cautions


def rows_of_class(fit: Fit, name: str, pair: Correlation) -> list[int]:
    """The positions in `fit.estimates` of a parameter's rows that apply to the pair's class."""
    labels = dict(pair.at)
    return [
        index
        for index, row in enumerate(fit.estimates)
        if row.quantity.parameter == name
        and not (row.quantity.fixed or row.quantity.forecast)
        and all(labels.get(variable, value) == value for variable, value in row.quantity.at)
    ]


def _one_class(fit: Fit, pair: Correlation) -> CorrelationRow:
    spreads = fit.problem.design.effect_sds
    survival, recovery = spreads[pair.sd].parameter, spreads[pair.partner_sd].parameter
    values = fit.sample.values if fit.sample else np.array([row.estimate for row in fit.estimates])

    def value(name: str) -> Vector:
        return values[..., rows_of_class(fit, name, pair)].mean(axis=-1)

    rho, estimate = value("rho"), fit.estimates[rows_of_class(fit, "rho", pair)[0]]
    s, f = value(f"{survival}.mean"), value(f"{recovery}.mean")
    with np.errstate(divide="ignore", invalid="ignore"):
        on_logits = rho * value(f"{survival}.sd") / value(f"{recovery}.sd")
        slope = on_logits * s * (1 - s) / (f * (1 - f))
    interval = estimate.lower, estimate.upper
    is_seasonal = bool(fit.problem.transitions.model.post_season)
    is_natural = fit.problem.transitions.model.survival_is_natural
    masses = bin_masses(rho) if fit.sample and not is_natural else None
    found = conclusion(masses) if masses else _from_interval(estimate)
    found = _of_natural(fit, estimate) if is_natural else found
    return {
        "at": dict(pair.at),
        "rho": _quantiles()
        if estimate.doubt == "confounded"
        else _quantiles(estimate.median, *interval),
        "bins": masses,
        "density": _density(rho) if fit.sample else None,
        "slope": _quantiles() if is_natural else _summary(slope, estimate),
        "logit_slope": _summary(on_logits, estimate),
        "conclusion": found if fit.converged else None,
        "verdict": _verdict(fit, found) + _UNTIL_FEBRUARY * (is_seasonal and fit.converged),
    }


def _from_interval(rho: Estimate) -> str:
    if not np.isfinite([rho.lower, rho.upper]).all():
        return CANNOT_TELL
    low, high = np.searchsorted(EDGES, [rho.lower, rho.upper])
    return BINS[low] if low == high else ADDITIVE if high < 3 else CANNOT_TELL


def _of_natural(fit: Fit, rho: Estimate) -> str:
    model = fit.problem.transitions.model
    is_hazard = model.parameter(model.survival).link == "log"
    low, high = (-rho.upper, -rho.lower) if is_hazard else (rho.lower, rho.upper)
    if low > 0 or high < 0:
        return "partly compensatory" if low > 0 else "more than additive"
    return ADDITIVE if high < EDGES[-1] else CANNOT_TELL


def _verdict(fit: Fit, found: str) -> str:
    if not fit.converged:
        return NO_VERDICT
    if (model := fit.problem.transitions.model).survival_is_natural:
        return _OF_NATURAL[found] + ", beyond what the slope holds" * bool(model.with_role("slope"))
    if found != CANNOT_TELL and _uses_seber(fit):
        return f"the correlation is in the range called {found}, but r is no index of harvest"
    doubt = ", but a rise in band reporting may hide additivity"
    return _READINGS[found] + doubt * (_hides_rise(fit) and found != BINS[0])


def spans_rise(fit: Fit) -> bool:
    years = fit.problem.histories.years
    return sum(years[0] <= year <= years[-1] for year in _RISE) >= _ENOUGH_OF_RISE


def _is_of_harvest(fit: Fit) -> bool:
    return bool(fit.problem.design.offset or fit.problem.transitions.model.with_role("reporting"))


def _hides_rise(fit: Fit) -> bool:
    return spans_rise(fit) and not _is_of_harvest(fit)


def _uses_seber(fit: Fit) -> bool:
    return fit.problem.transitions.model.recovers_given_death


def _summary(values: Vector, rho: Estimate) -> Quantiles:
    if not values.ndim:  # a maximum: a ratio of SDs has no sound Wald interval
        return _quantiles(None if rho.doubt else float(values))
    return _quantiles(*np.quantile(values, [0.5, 0.025, 0.975]).tolist())


def _quantiles(median: Figure = None, lower: Figure = None, upper: Figure = None) -> Quantiles:
    return {"median": median, "lower": lower, "upper": upper}


def _density(rho: Vector) -> list[float]:
    """In equal steps from -1 to 1, lightly smoothed."""
    heights = np.histogram(rho, _DENSITY_BINS, (-1, 1), density=True)[0]
    smooth = np.convolve(np.pad(heights, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return smooth.round(4).tolist()
