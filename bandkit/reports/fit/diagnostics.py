"""Whether a fit converged, and the chains that came nearest to failing."""

from markupsafe import Markup

from bandkit.documents.fit import Chains, FitDocument
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import row_name
from bandkit.reports.blocks.page import Section, cell_text
from bandkit.reports.fit.text import headline_figures
from bandkit.reports.plots import svg
from bandkit.reports.plots.chains import chain_keys, rank_panel, trace_panel

_RULES = {
    "bayes": "A fit has converged when every R-hat is under 1.01, every bulk and tail "
    "effective sample size (ESS) reaches 400, and under 0.1% of the draws diverged.",
    "mle": "A fit has converged when the likelihood has no slope left at the best of several "
    "starts. Confounded and boundary parameters do not count as estimable.",
}


def diagnostics_section(document: FitDocument) -> Section:
    diagnostics = document["diagnostics"]
    modes = diagnostics["modes"]
    figures = {
        "converged": diagnostics["converged"],
        **headline_figures(document),
        "draws": diagnostics["draws"],
        "-2 log L of each mode": "; ".join(f"{mode:.2f}" for mode in modes if len(modes) > 1),
    }
    blocks = [page.facts(figures), page.note(_RULES[document["method"]])]
    if worst := diagnostics.get("worst"):
        blocks += _worst(worst)
    return Section("Diagnostics", blocks)


def _worst(worst: list[Chains]) -> list[Markup]:
    rows = (
        [row_name(own), own["rhat"], cell_text(own["ess_bulk"], 0), cell_text(own["ess_tail"], 0)]
        for own in worst
    )
    panels = []
    for own in worst:
        panels.append(trace_panel(own["trace"], own["step"], row_name(own)))
        panels.append(rank_panel(own["ranks"], row_name(own)))
    step = worst[0]["step"]
    caption = (
        "Chains that mixed well have traces that overlap without drifting, and rank bars near the "
        "dashed lines." + f" Traces show one draw in {step}." * (step > 1)
    )
    return [
        page.heading("The estimates that mixed worst"),
        page.table(["Estimate", "R-hat", "Bulk ESS", "Tail ESS"], rows),
        svg.figure(panels, chain_keys(len(worst[0]["ranks"])), caption),
    ]
