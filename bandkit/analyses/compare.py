"""Compare finished fits: rank those of the same data, or set any side by side."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bandkit.analyses.damage import whole_documents
from bandkit.analyses.result_folder import RESULT, SavedFit, load_fit
from bandkit.checks.comparison import matching, ranking
from bandkit.checks.comparison.loo import leave_one_out
from bandkit.checks.options import CompareOptions
from bandkit.documents.compare import ComparedFit, CompareDocument
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.fit import FitDocument
from bandkit.documents.provenance import envelope, file_input, is_extended
from bandkit.documents.result import Brief
from bandkit.documents.warnings import Caution, warning_rows
from bandkit.errors import InputError, UsageError
from bandkit.files.serialising import json_text
from bandkit.files.writing import check_replaceable, result_folder, write_texts
from bandkit.progress import SILENT, Progress
from bandkit.reports.blocks.marks import marked_estimates, marks_of
from bandkit.reports.results.compare_text import compare_csv, compare_text

MARKER = "comparison.csv"


@dataclass(frozen=True, repr=False)
class CompareResult(Brief):
    document: CompareDocument

    def table(self) -> str:
        return compare_text(self.document)

    def csv(self) -> str:
        """The ranking, or the estimates side by side."""
        return compare_csv(self.document)

    def write(self, folder: Path | str) -> None:
        """Write the result folder, whole or not at all."""
        from bandkit.reports.results.compare_page import compare_page

        files = {RESULT: json_text(self.document), MARKER: self.csv()}
        files |= compare_page(json.loads(files[RESULT])).files()
        if self.document["averaged"]:
            files["averaged.csv"] = compare_csv(self.document, averaged=True)
        with result_folder(Path(folder), MARKER) as draft:
            write_texts(draft, files)


def compare(
    folders: Sequence[Path | str],
    options: CompareOptions | None = None,
    out: Path | str | None = None,
    *,
    progress: Progress = SILENT,
) -> CompareResult:
    """Compare the fits in these result folders.

    Args:
        folders: Two or more result folders of `fit`.
        options: Whether to rank, and with which c-hat.
        out: A result folder to write. Without it nothing is written.
        progress: Where to show progress.
    """
    options = options or CompareOptions()
    if out is not None:
        check_replaceable(Path(out), MARKER)
    fits = _load(list(map(Path, folders)))
    inputs = [file_input(fit.folder / RESULT) for fit in fits.values()]
    document: CompareDocument = {
        **envelope([], inputs, compare=options.section(CompareOptions)),
        "command": "compare",
        "criterion": None,
        "c_hat": None,
        "ranking": [],
        "averaged": [],
        "side_by_side": [],
        "fits": [],
    }
    with whole_documents(*(fit.folder for fit in fits.values())):
        document["fits"] = [_about(name, fit.document) for name, fit in fits.items()]
        fill = _side_by_side if options.side_by_side else _rank
        own = dict.fromkeys(caution for fit in fits.values() for caution in fit.cautions())
        found = [*fill(document, fits, options, progress), *_extended(fits, options), *own]
        document["warnings"] = warning_rows(found)
        fail_on_warnings(options.fail_on, document["warnings"])
        result = CompareResult(document)
        result.table()  # it shows values copied from the fits, so it may meet their damage too
        if out is not None:
            result.write(out)
    return result


def _load(folders: list[Path]) -> dict[str, SavedFit]:
    """By the folder's own name, or by its path where two have one name."""
    if len(folders) < 2:
        raise UsageError("Give two or more result folders of `bandkit fit`.")
    places = [folder.resolve() for folder in folders]
    for folder, place in zip(folders, places, strict=True):
        if places.count(place) > 1:
            raise UsageError(f"{folder} is given twice, which would double its weight.")
    names = [place.name for place in places]
    if len(set(names)) < len(names):
        names = list(map(str, folders))
    return dict(zip(names, map(load_fit, folders), strict=True))


def _about(name: str, fit: FitDocument) -> ComparedFit:
    parameters = fit["structure"]["parameters"]
    formulas = [f"{own['name']} ~ {own['formula']}" for own in parameters if own["formula"]]
    formulas += [f"{own['name']}={own['same_as']}" for own in parameters if own["same_as"]]
    goodness = fit["checks"]["goodness_of_fit"]
    return {
        "name": name,
        "model": fit["model"],
        "method": fit["method"],
        "n_parameters": fit["n_parameters"],
        "formulas": formulas + [fix for own in parameters for fix in own["fixes"]],
        "birds": fit["data"]["birds"],
        "converged": fit["diagnostics"]["converged"],
        "estimated_c_hat": goodness["c_hat"] if goodness else None,
        "warnings": [warning["code"] for warning in fit["warnings"]],
    }


def _side_by_side(
    into: CompareDocument, fits: dict[str, SavedFit], options: CompareOptions, progress: Progress
) -> list[Caution]:
    if options.c_hat:
        raise UsageError("--side-by-side shows each fit as it is. Give --c-hat to `bandkit fit`.")
    sound, cautions = _converged(fits)
    into["side_by_side"] = matching.side_by_side(sound)
    if not into["side_by_side"]:
        raise InputError(
            "These fits share no parameter in the same years and groups. "
            "Check their models, and --first-year and --group for data files."
        )
    return cautions


def _rank(
    into: CompareDocument, fits: dict[str, SavedFit], options: CompareOptions, progress: Progress
) -> list[Caution]:
    _check_comparable(fits)
    fits, cautions = _converged(fits)
    documents = {name: fit.document for name, fit in fits.items()}
    is_bayesian = all(fit["method"] == "bayes" for fit in documents.values())
    c_hat = _common_c_hat(documents, options, is_bayesian)
    if is_bayesian:
        progress.say("Leaving out one bird at a time.")
        loos = {name: leave_one_out(f.problem, f.cell_draws(), c_hat) for name, f in fits.items()}
        rows, doubts = ranking.by_loo(loos, c_hat)
        criterion, cautions = "looic", cautions + doubts
    else:
        fits = {name: _under_c_hat(fit, c_hat, progress) for name, fit in fits.items()}
        documents = {name: fit.document for name, fit in fits.items()}
        for about in (about for about in into["fits"] if about["name"] in fits):
            about["n_parameters"] = documents[about["name"]]["n_parameters"]
        rows, criterion = ranking.by_aicc(documents, c_hat), "qaicc" if c_hat > 1 else "aicc"
    best = documents[rows[0]["name"]]
    goodness = best["checks"]["goodness_of_fit"]
    misfits = any(warning["code"] == "lack-of-fit" for warning in best["warnings"])
    if misfits and goodness and (goodness["c_hat"] or 0) > 1.1 * c_hat:
        message = (
            f"Even the best fit, {rows[0]['name']}, has a c-hat of {goodness['c_hat']:.2f}, so the "
            "ranking favours too many parameters. Allow for that with --c-hat."
        )
        cautions.append(Caution("lack-of-fit", message))
    ordered = [fits[row["name"]] for row in rows]
    into["averaged"] = matching.averaged(ordered, [row["weight"] for row in rows], c_hat)
    into["criterion"], into["c_hat"], into["ranking"] = criterion, c_hat, rows
    return cautions


def _under_c_hat(saved: SavedFit, c_hat: float, progress: Progress) -> SavedFit:
    """Random effects take up overdispersion, so a maximum with any holds for one c-hat only."""
    old = saved.document
    used = 1 if saved.is_first_release else old["c_hat"] or 1
    has_effects = any(".sd" in row["parameter"] for row in old["estimates"])
    if used == c_hat or not has_effects:
        return saved
    from bandkit.inference.fitting.driver import fit_problem

    progress.say(f"Fitting {saved.folder} again with a c-hat of {c_hat:g}.")
    correlation = old["checks"]["correlation"]
    needs_table = correlation and correlation.get("with_harvest_rate")
    fit = None if needs_table else fit_problem(saved.problem, c_hat=c_hat)
    if fit is None or not fit.converged:
        raise InputError(f"{saved.folder} has random effects. Fit it with --c-hat {c_hat:g} first.")
    document: FitDocument = {
        **old,
        "neg2loglik": fit.neg2loglik,
        "n_parameters": fit.n_parameters,
        "aicc": fit.aicc,
        "c_hat": c_hat,
        "estimates": marked_estimates(
            (estimate.as_json() for estimate in fit.estimates),
            marks_of(old),
            old["structure"]["parameters"],
        ),
    }
    return SavedFit(saved.folder, document)


def _check_comparable(fits: dict[str, SavedFit]) -> None:
    (first, one), *others = ((name, fit.document) for name, fit in fits.items())
    advice = "--side-by-side compares their estimates instead."
    for name, other in others:
        if other["data"]["sha256"] != one["data"]["sha256"]:
            sizes = [
                f"{fit['model']} on {fit['data']['birds']:,.0f} birds with "
                f"{fit['data']['histories']:,} distinct histories"
                for fit in (one, other)
            ]
            raise InputError(
                f"{first} and {name} are fits of different data ({sizes[0]}; {sizes[1]}), and "
                "cannot be ranked. The birds, years, groups and kinds of encounter must all be the "
                f"same. {advice}"
            )
        if other["method"] != one["method"]:
            raise InputError(
                f"{first} is by {one['method']} and {name} by {other['method']}: AICc and LOO "
                f"cannot be ranked together. Fit all by one --method. {advice}"
            )


def _converged(fits: dict[str, SavedFit]) -> tuple[dict[str, SavedFit], list[Caution]]:
    sound = {name: fit for name, fit in fits.items() if fit.document["diagnostics"]["converged"]}
    failed = ", ".join(name for name in fits if name not in sound)
    if len(sound) < 2:
        raise InputError(f"{failed} did not converge, which leaves nothing to compare. Fit again.")
    message = f"Left out, having not converged: {failed}."
    return sound, [Caution("not-converged", message)] if failed else []


def _common_c_hat(
    fits: dict[str, FitDocument], options: CompareOptions, is_bayesian: bool
) -> float:
    used = {fit["c_hat"] or 1.0 for fit in fits.values()}
    if is_bayesian and (len(used) > 1 or options.c_hat not in (None, *used)):
        raise UsageError("A posterior depends on --c-hat. Give every `bandkit fit` the same one.")
    if options.c_hat is None and len(used) > 1:
        listed = ", ".join(f"{value:g}" for value in sorted(used))
        raise UsageError(f"The fits used different c-hats ({listed}). Choose one with --c-hat.")
    return options.c_hat or used.pop()


def _extended(fits: Mapping[str, SavedFit], options: CompareOptions) -> list[Caution]:
    names = [n for n, fit in fits.items() if is_extended(fit.document)]
    message = (
        f"{', '.join(names)} had --extend, and so other data too. The ranking and the weights say "
        "only how well each fit predicts the bands."
    )
    return [Caution("extension-not-ranked", message)] if names and not options.side_by_side else []
