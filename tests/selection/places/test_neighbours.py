import numpy as np
import pytest
import shapely
from shapely import Polygon, box
from shapely.affinity import rotate, scale, translate

from bandkit.selection.places.antimeridian import on_the_globe
from bandkit.selection.places.neighbours import borders

QUARTERS = {"a": box(0, 0, 4, 4), "b": box(4, 0, 8, 4), "c": box(0, 4, 4, 8), "d": box(4, 4, 8, 8)}
SIDES = {"ab", "ac", "bd", "cd"}


def pairs(shapes):
    return {"".join(sorted(pair)) for pair in borders(shapes)}


@pytest.mark.parametrize("size", [1, 0.1, 0.001])
@pytest.mark.parametrize("seed", range(5))
def test_gaps_and_overlaps_keep_sides_and_make_no_border_of_a_corner(size, seed):
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 90)
    moved = {name: translate(own, *rng.uniform(-0.015, 0.015, 2)) for name, own in QUARTERS.items()}
    turned = {name: rotate(own, angle, (0, 0)) for name, own in moved.items()}
    assert pairs({k: scale(own, size, size, origin=(0, 0)) for k, own in turned.items()}) == SIDES


def test_corners_do_not_add_up_to_a_border():
    cells = [
        [box(2 * n, 2 * row, 2 * n + 2, 2 * row + 2) for n in range(row, 20, 2)] for row in (0, 1)
    ]
    assert pairs(dict(zip("ab", map(shapely.multipolygons, cells), strict=True))) == set()


def test_wedges_that_meet_at_a_point_border_only_the_next():
    rim = [(5 * np.cos(turn), 5 * np.sin(turn)) for turn in np.radians([0, 10, 20, 30])]
    wedges = {name: Polygon([(0, 0), *rim[n : n + 2]]) for n, name in enumerate("abc")}
    assert pairs(wedges) == {"ab", "bc"}


def test_a_narrow_polygon_keeps_two_others_apart():
    assert pairs({"a": box(0, 0, 4, 4), "b": box(4, 0, 4.03, 4), "c": box(4.03, 0, 8, 4)}) == {
        "ab",
        "bc",
    }


def test_a_sliver_neither_makes_a_border_nor_breaks_one():
    far = box(20, 0, 24, 4) | box(4, 0, 4.003, 4)
    assert pairs({"a": box(0, 0, 4, 4), "b": box(4.003, 0, 8, 4), "c": far}) == {"ab"}


def test_a_short_border_counts_and_a_strait_does_not():
    assert pairs({"a": box(0, 0, 4, 4), "b": box(4, 3.9, 8, 8), "c": box(-4, 0, -0.1, 4)}) == {"ab"}


def test_enclaves_and_exclaves():
    hole = box(1, 1, 1.1, 1.1)
    shapes = {"a": box(0, 0, 4, 4) - hole, "b": hole | box(9, 0, 10, 1), "c": box(10, 0, 12, 2)}
    assert pairs({**shapes, "d": box(2, 2, 3, 3)}) == {"ab", "bc", "ad"}


def test_the_antimeridian():
    assert pairs({"a": box(175, 50, 180, 55), "b": box(-180, 50, -175, 55)}) == {"ab"}
    across = on_the_globe(Polygon([(175, 50), (-175, 50), (-175, 55), (175, 55)]))
    shapes = {"a": across, "b": box(185, 50, 190, 55), "c": box(0, 50, 5, 55)}
    assert pairs(shapes) == {"ab"}
