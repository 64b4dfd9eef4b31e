"""What a model that does not fit seems to lack, from the margins of its residuals."""

from collections import defaultdict

import numpy as np

from bandkit.arrays import Vector
from bandkit.checks.goodness.discrepancy import LEAST_EXPECTED, ChiSquare
from bandkit.documents.fit import GoodnessOfFit

_CLEAR_P = 0.001
_PATTERNS = {
    "year": "the {} differ by year: try year effects, or a trend",
    "cohort": "the later {} differ by year of release: try year effects or a trend in survival",
    "lag": "the {} differ by the years since release: try age classes, or suspect unequal birds",
    "class": "the {} differ by group or age: try those in the formulas",
}
_TABLES = {
    "resightings": "the resightings differ by age or year: try those in the formula of R",
    "secondary occasions": "the captures within occasions differ by age, year or an earlier "
    "capture: try those in the formulas of p and c",
}


def likely_cause(result: GoodnessOfFit, c_hat: float) -> str:
    """Advice that names the clearest pattern, if there is one."""
    margins: dict[str, dict[object, Vector]] = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    for table in result["marrays"]:
        released, met = (
            np.array([int(label.partition("/")[0]) for label in labels])
            for labels in (table["rows"], table["columns"])
        )
        counts, who = np.stack([table["observed"], table["expected"]]), str(table["labels"])
        lag = np.minimum(met - released[:, None], 4)
        is_later = lag > (table["encounter"] == "recaptures")
        by_pattern = {
            "year": met + 0 * lag,
            "cohort": released[:, None] * is_later,
            "lag": lag,
            "class": 0 * lag,
        }
        for pattern, levels in by_pattern.items():
            for level in np.unique(levels).tolist():
                key = level if pattern in ("year", "cohort") else (level, who, table["released_as"])
                margin = margins[_PATTERNS[pattern].format(table["encounter"])]
                margin[key] += counts[:, levels == level].sum(axis=1)
    clear = {}
    for words, margin in margins.items():
        terms = [(seen - due) ** 2 / due for seen, due in margin.values() if due >= LEAST_EXPECTED]
        test = ChiSquare(sum(terms), len(terms) - 1)
        # Under overdispersion alone, a margin has the c-hat of the rest.
        rest = ChiSquare(result["chi_square"] - test.statistic, result["df"] - test.df)
        if _fails(test, max(c_hat, rest.c_hat or 1)):
            clear[words] = (test.statistic / c_hat - test.df) / np.sqrt(test.df)
    signs = sorted(clear, key=clear.__getitem__)[-1:] + [
        _TABLES[part["name"]]
        for part in result["parts"]
        if part["name"] in _TABLES and _fails(ChiSquare(part["chi_square"], part["df"]), c_hat)
    ]
    if not signs:
        return "The residuals show no clear pattern, so use --c-hat."
    return f"It seems that {'; and that '.join(signs)}. Use --c-hat for what remains."


def _fails(test: ChiSquare, c_hat: float) -> bool:
    return (p := test.p(c_hat)) is not None and p < _CLEAR_P
