import os

import pytest

import bandkit

LONG = "x" * 300
IMPOSSIBLE = "what|now" if os.name == "nt" else LONG


@pytest.mark.parametrize(
    "setting",
    [
        {"polygon": LONG},
        {"polygon": f"{LONG}#a"},
        {"polygon": "gone/.#a"},
        {"states": f"{LONG}.gpkg:name"},
    ],
)
def test_an_impossible_polygon_name_is_bad_input(setting):
    with pytest.raises(bandkit.InputError, match="no polygon file"):
        bandkit.marray(bandkit.Study(**setting))


@pytest.mark.parametrize(
    "arguments",
    [("status", "--db"), ("report",), ("fit", "--model", "seber", "--out")],
)
def test_an_impossible_path_is_no_bug(cli, arguments):
    assert IMPOSSIBLE in cli(*arguments, IMPOSSIBLE, code=3).stderr
