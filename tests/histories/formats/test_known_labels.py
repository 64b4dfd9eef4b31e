"""Labels that models know: the banding period, the kind of band, and subadults."""

import pytest

from bandkit.errors import InputError
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories, read_marray


def released(tmp_path, column, labels):
    """Each label has two rows, of 10 birds for the first label, 20 for the second, and so on."""
    lines = [f"{column},year,released,2000,2001"]
    for number, label in enumerate(labels, start=1):
        lines += [f"{label},2000,{10 * number},2,1", f"{label},2001,{10 * number},0,3"]
    (tmp_path / "m.csv").write_text("\n".join(lines))
    array = read_marray(DataFile(data=tmp_path / "m.csv"))
    assert array.recoveries.sum() == 6 * len(labels)
    return {
        own[column.lower()]: birds
        for own, (birds, _) in zip(array.groups, array.released, strict=True)
    }


@pytest.mark.parametrize(
    ("column", "labels", "expected"),
    [
        ("Period", ["Pre", "POST"], {"pre": 10, "post": 20}),
        ("period", ["post-season", "preseason"], {"post": 10, "pre": 20}),
        ("period", ["Pre season", "post_season"], {"pre": 10, "post": 20}),
        ("period", ["Early", "Late"], {"Early": 10, "Late": 20}),
        ("period", ["Pre", "During", "Post"], {"Pre": 10, "During": 20, "Post": 30}),
        ("band", ["Standard", "REWARD", "Control"], {"standard": 40, "reward": 20}),
        ("band", ["Control", "Steel"], {"Control": 10, "Steel": 20}),
        ("age", ["HY", "Sub-adult", "adult"], {"young": 10, "subadult": 20, "adult": 30}),
    ],
)
def test_spellings(tmp_path, column, labels, expected):
    assert released(tmp_path, column, labels) == expected


def test_sy_is_refused_since_its_meaning_changes_with_the_month(tmp_path):
    with pytest.raises(InputError, match="age is 'SY'"):
        released(tmp_path, "age", ["SY", "adult"])


def test_history_tables_and_inp_groups(tmp_path):
    rows = ["Pre,control,2000,5,1", "preseason,Standard,2000,6,1", "Post,Reward,2000,7,1"]
    (tmp_path / "h.csv").write_text("\n".join(["period,band,year,count,caught_2000", *rows]))
    histories = read_histories(DataFile(data=tmp_path / "h.csv"))
    assert histories.groups == (
        {"age": "adult", "period": "pre", "band": "standard"},
        {"age": "adult", "period": "post", "band": "reward"},
    )
    assert histories.count.tolist() == [11, 7]
    (tmp_path / "h.inp").write_text("1000 5 6;\n1001 1 2;\n")
    groups = ["age=subadult,period=Pre", "age=young,period=post-season"]
    assert read_histories(DataFile(data=tmp_path / "h.inp", group=groups), "brownie").groups == (
        {"age": "subadult", "period": "pre"},
        {"age": "young", "period": "post"},
    )
