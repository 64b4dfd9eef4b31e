import inspect
import json
import re
from pathlib import Path
from typing import get_args

import bandkit
from bandkit.documents.warnings import WarningCode
from bandkit.resources import bundled
from scripts.build_schemas import schemas

ROOT = Path(__file__).parents[2]


def test_every_schema_is_that_of_its_type():
    stored = {
        path.name.removesuffix(".schema.json"): json.loads(path.read_text(encoding="utf-8"))
        for path in bundled("schemas").glob("*.schema.json")
    }
    assert stored == schemas(), "run make docs"


def test_the_manual_has_each_warning_code_once():
    page = (ROOT / "docs/warnings.md").read_text(encoding="utf-8")
    cells = "".join(re.findall(r"^\| (`[^|]*)\|", page, re.M))
    assert sorted(re.findall("`(.*?)`", cells)) == sorted(get_args(WarningCode))


def test_public_functions_document_every_argument():
    for function in filter(inspect.isfunction, (getattr(bandkit, n) for n in bandkit.__all__)):
        described = re.findall(r"^    (\w+): ", inspect.getdoc(function), re.M)
        assert described == list(inspect.signature(function).parameters), function
