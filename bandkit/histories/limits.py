"""The largest data file that is read, each limit well above real use."""

from pathlib import Path

from bandkit.errors import InputError

LIMITS = {
    "occasions": 300,
    "capture columns": 1_200,
    "groups": 1_000,
    "individual covariates": 1_000,
    "states": 35,
    "recovery areas": 35,
    "records": 2_000_000,
    "live m-array cells": 50_000_000,
    "m-array cells": 5_000_000,
    "history cells": 500_000_000,
}
MAX_COUNT = 1e12


def check_limit(path: Path | str, what: str, found: int) -> None:
    if found > LIMITS[what]:
        raise InputError(
            f"{path} has {found:,} {what}, and the limit is {LIMITS[what]:,}. "
            "Check that this is the right file, or split the study."
        )
