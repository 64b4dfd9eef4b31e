"""A replicate's true values as a plain table."""

from bandkit.documents.simulation import TrueValue
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.rates import NodeValues
from bandkit.inference.hmm.transitions import Transitions
from bandkit.simulation.truth.values import Truth


def truth_rows(transitions: Transitions, truth: Truth) -> list[TrueValue]:
    """The model's cells; p*, f and other rates that follow; then what years were drawn from.

    Last come the slopes and SDs among birds, and the covariates' means, at which the rest hold.
    """
    values: dict[tuple[str, At], float] = {}
    for cell, value in zip(transitions.cells, truth.cells, strict=False):
        values.setdefault(cell[:2], value)  # free cells come first; a fix may share their labels
    nodes = {("p_star", at): node for at, node in transitions.p_star.items()}
    nodes |= {row[:2]: node for row, node in transitions.rate_rows.items()}
    if nodes:
        values.update(
            zip(nodes, NodeValues(transitions, [*nodes.values()])(truth.cells), strict=True)
        )
    model = transitions.model
    has_f = model.recovers_given_death and not model.uses_areas and model.with_role("recovery")
    survivals, recoveries = (
        [(dict(at), value) for (own, at), value in values.items() if own == name]
        for name in ((model.survival, *model.with_role("recovery")[:1]) if has_f else ("", ""))
    )
    for at, survival in survivals:
        for other, r in recoveries:
            if all(at.get(variable, label) == label for variable, label in other.items()):
                values["f", tuple((at | other).items())] = (1 - survival) * r
    values.update((name[:2], value) for name, value in (truth.nominal | truth.of_birds).items())
    for name, summary in transitions.features.summaries.items():
        values[f"{name}.mean", ()] = round(summary.mean, 9) + 0.0
    return [
        {"parameter": name, "at": dict(at), "value": float(value)}
        for (name, at), value in values.items()
    ]
