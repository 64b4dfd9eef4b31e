"""What `simulate` prints."""

from bandkit.documents.simulation import SimulateDocument
from bandkit.reports.blocks.estimate_rows import label, labels
from bandkit.reports.blocks.terminal import table_text

COUNTS = {
    "releases": "Banded",
    "direct": "Direct",
    "indirect": "Indirect",
    "known_fate_years": "Known-fate years",
    "recaptures": "Recaptures",
    "resightings": "Resightings",
}


def simulation_text(document: SimulateDocument) -> str:
    parts = []
    for dataset in document["datasets"]:
        groups = dataset["groups"]
        used = [name for name in COUNTS if any(group["counts"][name] for group in groups)]
        counts = ([labels(g["labels"]), *(g["counts"][name] for name in used)] for g in groups)
        title = f"Simulated: {dataset['scenario']}, replicate {dataset['replicate']}"
        parts.append(table_text(["Group", *map(COUNTS.get, used)], counts, title=title, digits=0))
        keys = ("mean", "sd", "rho")
        moments = (
            [label(row), *(row[side][key] for key in keys for side in ("nominal", "realised"))]
            for row in dataset["moments"]
        )
        header = ["Rate", "Mean", "Realised", "SD", "Realised", "rho with f", "Realised"]
        title = "Nominal and realised rates over the years (SD and rho on the logit scale)"
        parts.append(table_text(header, moments, title=title))
    return "\n".join(parts)
