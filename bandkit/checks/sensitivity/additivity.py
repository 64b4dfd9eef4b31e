"""What a fit with harvest in its likelihood can and cannot say about additivity."""

from bandkit.checks.sensitivity.correlation import CANNOT_TELL, NO_VERDICT, spans_rise
from bandkit.documents.fit import Additivity, AdditivityRow
from bandkit.documents.warnings import Caution
from bandkit.inference.estimates import Estimate
from bandkit.inference.fitting.fit import Fit

# By where the interval's two ends lie: below 0, between 0 and 1, or above 1.
_READINGS = {
    (0, 0): ("reversed", "survival is higher when more are shot, so something else moves both"),
    (0, 1): ("not wholly additive", "hunting is at least partly compensated, and may be wholly"),
    (1, 1): ("partly additive", "hunting partly adds to other deaths, and is partly compensated"),
    (1, 2): ("not compensatory", "hunting adds to other deaths at least in part, and may wholly"),
    (2, 2): (
        "more than additive",
        "survival falls by more than the kill, so the kill is understated or something else "
        "moves both",
    ),
    (0, 2): (CANNOT_TELL, "the data cannot tell whether hunting is additive or compensatory"),
}
_CONFOUNDED = (
    "It rests on how survival moves with the kill rate, and is misled by whatever moves both, as "
    "when seasons are liberal in years of many birds."
)


def additivity(fit: Fit) -> tuple[Additivity, list[Caution]]:
    structure = fit.problem.transitions.structure
    model, cautions = structure.model, []
    slopes = [
        row
        for row in fit.estimates
        if row.quantity.parameter in model.with_role("slope")
        and not (row.quantity.fixed or row.quantity.forecast)
    ]
    if slopes or structure.correlated:
        limits = f"The evidence on additivity is no experiment. {_CONFOUNDED}"
    else:
        stance = "takes the effect of hunting on survival as given"
        stance = stance if model.survival_is_natural else "does not link survival to harvest"
        limits = (
            f"This fit {stance}, so it is no evidence for or against additivity. To test that, use "
            "--time correlated, or the additivity model with --time random."
        )
    if any(row.doubt for row in slopes):
        limits = (
            "The slope needs a kill rate that varies while survival without hunting has no free "
            "value for each year. Use --time random."
        )
    reporting = structure.formulas[model.with_role("reporting")[0]]
    is_yearly = any(map(structure.is_yearly, reporting.variables))
    fixes = structure.fixes_of(model.with_role("reporting")[0])
    if spans_rise(fit) and not (is_yearly or any("time" in f.target.variables for f in fixes)):
        message = (
            "These years span 1995-2002, when the band reporting rate about doubled, and the model "
            "holds it constant. The rise will show as harvest. Give --reporting-rates, or a "
            "formula such as 'reporting_rate ~ rw(time)'."
        )
        cautions.append(Caution("reporting-rate-trend", message))
    return {"classes": [_reading(fit, row) for row in slopes], "limits": limits}, cautions


def _reading(fit: Fit, slope: Estimate) -> AdditivityRow:
    low, high = ((end > 0) + (end > 1) for end in (slope.lower, slope.upper))
    conclusion, verdict = _READINGS[(0, 2) if slope.doubt else (low, high)]
    return {
        "at": dict(slope.quantity.at),
        "conclusion": conclusion if fit.converged else None,
        "verdict": verdict if fit.converged else NO_VERDICT,
    }
