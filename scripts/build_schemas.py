"""Write every JSON Schema in schemas/ from its type."""

import json
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from bandkit.documents import compare, counts, database, fit, harvest, jobs, simulation
from bandkit.resources import bundled
from scripts.settings_schemas import job_schema, scenario_schema, study_schema

DOCUMENTS = {
    "compare": compare.CompareDocument,
    "fit": fit.FitDocument,
    "harvest": harvest.HarvestDocument,
    "histories": counts.HistoriesDocument,
    "ingest": database.IngestDocument,
    "live_marray": counts.LiveMArrayDocument,
    "manifest": jobs.ManifestDocument,
    "marray": counts.MArrayDocument,
    "plan": jobs.PlanDocument,
    "power": simulation.PowerDocument,
    "remove": database.RemoveDocument,
    "simulate": simulation.SimulateDocument,
    "status": database.StatusDocument,
}


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schemas() -> dict[str, dict[str, Any]]:
    results = {
        name: {"$schema": _Untitled.schema_dialect}
        | TypeAdapter(kind).json_schema(schema_generator=_Untitled)
        for name, kind in DOCUMENTS.items()
    }
    return results | {"study": study_schema(), "job": job_schema(), "scenario": scenario_schema()}


if __name__ == "__main__":
    for name, schema in schemas().items():
        text = json.dumps(schema, indent=2) + "\n"
        bundled("schemas", f"{name}.schema.json").write_text(text, encoding="utf-8")
