"""Print constraints that pin each dependency to its lower bound. `make test-lowest` runs it."""

import re
import sys
import tomllib
from pathlib import Path


def lowest_versions() -> list[str]:
    with (Path(__file__).parents[1] / "pyproject.toml").open("rb") as file:
        project = tomllib.load(file)["project"]
    pins = []
    for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
        if not (found := re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
            sys.exit(f"Give {requirement} a lower bound in pyproject.toml.")
        pins.append(f"{found[1]}=={found[2]}")
    return pins


if __name__ == "__main__":
    print(*lowest_versions(), sep="\n")
