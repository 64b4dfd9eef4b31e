"""No cell of a data file becomes a number, a zero or a group by a guess that could be wrong."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import bandkit
from bandkit.errors import InputError
from bandkit.histories.formats.history_csv import history_csv_text
from bandkit.histories.formats.inp.writer import inp_text
from bandkit.histories.formats.marray_csv import marray_csv_text
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories, read_marray
from bandkit.histories.reduction import to_marray
from tests.histories.random_birds import assert_same, random_birds

YEARS = range(2001, 2006)


@pytest.fixture
def faults(reference):
    return reference.parent / "faults"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="birds.csv", sign=",", **flags):
        if not isinstance(content, str):
            content = "".join(sign.join(map(str, row)) + "\n" for row in content)
        (tmp_path / name).write_text(content, encoding="utf-8")
        return DataFile(data=tmp_path / name, **flags)

    return save


def marray_rows(rng, most=200):
    rows = [["age", "sex", "site", "year", "released", *YEARS]]
    for labels in (
        ("young", "M", "St. Rémi"),
        ("adult", "M", "St. Rémi"),
        ("adult", "F", "Long Pt"),
    ):
        for year in YEARS:
            found = [rng.randint(1, most) if season >= year else 0 for season in YEARS]
            rows.append([*labels, year, rng.randint(1100, 9000), *found])
    return rows


def assert_holds(marray, rows):
    assert marray.released.ravel().tolist() == [row[4] for row in rows[1:]]
    assert marray.recoveries.reshape(-1, len(YEARS)).tolist() == [row[5:] for row in rows[1:]]
    assert [labels["age"] for labels in marray.groups] == ["young", "adult", "adult"]


def test_masses_are_not_birds(faults):
    source = DataFile(data=faults / "inp-covariate-counted-as-birds/birds.inp")
    with pytest.raises(InputError, match=r"column 2 .* covariate"):
        read_histories(source, "cjs")
    assert read_histories(source.updated(group=["age=adult", "ignore"]), "cjs").birds == 13


def test_young_birds_under_age_class(faults):
    study = bandkit.Study(data=faults / "age-class-header/age_class.csv", model="brownie")
    rows = bandkit.fit(study.updated(method="mle")).document["estimates"]
    [young] = [row for row in rows if (row["parameter"], row["at"]) == ("S", {"age": "young"})]
    assert young["estimate"] == pytest.approx(0.445, abs=5e-4)


@pytest.mark.parametrize(
    ("file", "name", "labels"),
    [("in.csv", "sex", "M,M,F"), ("nbsp.csv", "site", "North Marsh,North Marsh,South Lake")],
)
def test_a_slip_in_a_label_is_no_new_group(faults, file, name, labels):
    found = read_marray(DataFile(data=faults / "label-case" / file))
    assert [group[name] for group in found.groups] == labels.split(",")
    assert found.released[0].tolist() == [1500, 1450, 1250, 950]


@pytest.mark.parametrize(
    ("file", "complaint"),
    [
        ("marray-na-cell/in.csv", "line 2: season 2002 is '#N/A'"),
        ("marray-na-cell/short-row.csv", "line 3: 6 cells"),
        ("inp-unclosed-comment/in.inp", "line 5: this comment is never closed"),
    ],
)
def test_lost_cells_and_records_are_refused(faults, file, complaint):
    with pytest.raises(InputError, match=complaint):
        read_histories(DataFile(data=faults / file), "burnham")


def test_any_spelling_of_a_label_or_of_the_age_header(saved):
    rng = random.Random(1)
    slips = [
        str.lower,
        str.upper,
        lambda text: text.replace(" ", rng.choice(["\xa0", "  ", "_", "-"])),
        lambda text: text.replace("é", rng.choice(["e", "e\u0301"])).replace(".", ""),
        lambda text: f"\u200b{text}\xa0",
        lambda text: {"M": "Male", "F": "5", "young": "HY"}.get(text, text),
    ]
    for _ in range(60):
        rows = marray_rows(rng)
        typed = [list(row) for row in rows]
        typed[0][0] = rng.choice(["age_class", "Age at banding", "AgeGroup", "Banding age", "Âge"])
        for _ in range(rng.randint(1, 8)):
            row, column = rng.randrange(1, len(rows)), rng.randrange(3)
            typed[row][column] = rng.choice(slips)(rows[row][column])
        assert_holds(read_marray(saved(typed)), rows)


def test_a_label_in_two_encodings_is_one_group(saved):
    rows = marray_rows(random.Random(9))
    source = saved(rows)
    source.data.write_bytes(source.data.read_bytes().replace("é".encode(), b"\xe9", 2))
    assert_holds(read_marray(source), rows)


@pytest.mark.parametrize("slip", ["St. Rmei", "St. Remy", "St. Remmi", "St. Remis"])
def test_a_mistyped_label_is_refused(saved, slip):
    rows = marray_rows(random.Random(10))
    rows[3][2] = slip
    with pytest.raises(InputError, match=f"line 4: site is '{slip}' on this line alone"):
        read_marray(saved(rows))


@pytest.mark.parametrize("labels", [("A+", "A-"), ("1.1", "1.10"), ("1-2", "12"), ("Aa", "AA")])
def test_labels_that_differ_stay_apart(saved, labels):
    rows = [[label, year, 9, 0, 1] for label in labels for year in (1, 2)]
    found = read_marray(saved([["kind", "year", "released", 1, 2], *rows]))
    assert tuple(group["kind"] for group in found.groups) == labels


def test_a_lost_count_is_never_a_zero(saved):
    rng = random.Random(2)
    for _ in range(100):
        rows = marray_rows(rng, most=rng.choice([3, 200]))
        row = rng.choice(rows[1:])
        at = rng.randrange(5 + row[3] - YEARS[0], len(row))
        gap = rng.choice(["", "NA", "#N/A", ".", "-", "?", "NULL", "#REF!"])
        row[at:] = rng.choice([[gap, *row[at + 1 :]], row[at + 1 :], [], [""] * len(row[at:])])
        with pytest.raises(InputError, match=f"line {rows.index(row) + 1}: "):
            read_marray(saved(rows))


@pytest.mark.parametrize("gap", ["", "NA", "-", "\u2013"])
def test_seasons_before_banding_need_no_count(saved, gap):
    rows = marray_rows(random.Random(3))
    assert_holds(read_marray(saved([[cell or gap for cell in row] for row in rows])), rows)


def test_the_totals_prove_a_zero(saved):
    text = "year,released,1,2,3,never\n1,900,80,NA,30,790\n2,900,0,70,,830\n"
    assert read_marray(saved(text)).recoveries.tolist() == [[[80, 0, 30], [0, 70, 0]]]


def test_thousands_of_birds_are_read_rightly_or_refused(saved):
    rng, outcomes = random.Random(4), Counter()
    for _ in range(100):
        rows = marray_rows(rng, most=20)
        sign, mark, total = rng.choice(",;\t"), rng.choice(".,'"), rng.choice(["released", "never"])
        typed = [[*rows[0][:4], total, *YEARS]]
        for row in rows[1:]:
            birds = row[4] - sum(row[5:]) * (total == "never")
            typed.append([*row[:4], f'"{birds:,}"'.replace(",", mark), *row[5:]])
        try:
            assert_holds(read_marray(saved(typed, sign=sign)), rows)
            outcomes["read"] += 1
        except InputError as error:
            assert "thousands separators" in str(error)
            outcomes["refused"] += 1
    assert len(outcomes) == 2


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("class,year,released,1\nJuv,1,9,1\nAd,1,9,1\n", "'class' seems to hold ages"),
        ("group,year,released,1\nHY-F,1,9,1\nAHY-F,1,9,1\n", "'group' seems to hold ages"),
        *(
            (f"kind,year,released,1\n{a},1,9,1\n{b},1,9,1\n", "'kind' seems to hold ages")
            for a, b in (("HY-M", "HY-F"), ("HYM", "AHYM"), ("AM", "JM"), ("L", "AHY"))
        ),
        ("age_at_death,year,released,1\n0,1,9,1\n1,1,9,1\n", "seems to hold ages"),
        ("age_code,year,released,1\n2,1,9,1\n", "age is '2'"),
        ("sex,year,released,1\nM,1,9,1\n#REF!,1,9,1\n", "line 3: sex is #REF!"),
        ("sex,year,released,1\nM,1,9,1\nF,1,8,1\nAll,1,17,2\n", "line 4: .*rows of sums"),
        ("year,released,2001,2002*\n2001,9,1,1\n", "looks like a season"),
        ("year,released,1,2,3\n1,900,80,,30\n2,900,,70,20\n", "line 2: season 2 is empty"),
        ("year,released,1,3\n1,900,80,30\n", "no column for the season 2"),
        ("year,released,1\n1,900,8%\n", "Write it in birds"),
        ("year,count,caught_1\n1,1.200,1\n", "could be 1.2 or 1200"),
        ("year,count,caught_2001,shot_2001\n2001,50,1,0\n2001,5,1,1\n", "Name it caught_"),
        ("year,count,caught_1,mass\n1,50,1,910\n1,50,1,920\n1,9,1,930\n", "measurements"),
        ("id,year,count,caught_1\n" + "".join(f"b{n},1,1,1\n" for n in range(9)), "9 groups"),
    ],
)
def test_a_table_that_would_take_a_guess(saved, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_histories(saved(text))


def test_what_bandkit_wrote_opens_unchanged_whatever_its_labels(saved):
    rng = random.Random(5)
    odd = ["M", "m", "Male", "a b", "a\xa0b", "04", "4", "#N/A", "Total", "1.5", "young", "'x'"]
    for seed in range(20):
        birds = random_birds(seed)
        name = rng.choice(["sex", "age_class", "mass", f"shot_{birds.years[0]}"])
        values = rng.sample(odd, len(birds.groups))
        birds = replace(
            birds,
            groups=tuple({"age": "adult", name: value} for value in values),
            count=np.full(len(birds.count), 1.125),
        )
        assert_same(read_histories(saved(history_csv_text(birds))), birds)
        assert_same(read_histories(saved(inp_text(birds), "birds.inp")), birds)


def test_an_edit_to_a_written_table_is_read_as_typed(saved):
    header = "age,sex,year,count,caught_1,caught_2,format_version\n"
    rows = "adult,M,1,5,1,0,1\nadult,m,1,3,1,1,1\nadult,M,2,4,0,1,1\n"
    assert read_histories(saved(header + rows)).groups == ({"age": "adult", "sex": "M"},)


def test_expected_counts_with_three_decimals_are_read_back(saved):
    birds = random_birds(1, live=False)
    written = to_marray(replace(birds, count=birds.count * 1.125))
    assert read_marray(saved(marray_csv_text(written))).released == pytest.approx(written.released)


def caught_birds(rng, birds, occasions):
    for _ in range(birds):
        first = rng.randrange(occasions - 1)
        life = 1 + int(rng.expovariate(0.5))
        again = (at - first < life and rng.random() < 0.6 for at in range(first + 1, occasions))
        yield "0" * first + "1" + "".join("01"[seen] for seen in again)


def test_a_covariate_column_is_never_birds(saved):
    rng = random.Random(6)
    covariates = [
        lambda: round(rng.gauss(900, 80), 1),
        lambda: round(rng.gauss(900, 80)),
        lambda: round(rng.gauss(0, 1), 2),
        lambda: rng.randint(0, 1),
        lambda: rng.randint(1, 60),
    ]
    for _ in range(200):
        groups, covariate, lines = rng.randint(1, 3), rng.choice(covariates), []
        for history in caught_birds(rng, rng.choice([12, 40, 200]), rng.choice([4, 9])):
            counts = [0] * groups
            counts[rng.randrange(groups)] = rng.choices([1, -1, 2, 7], [85, 5, 7, 3])[0]
            lines.append([history, *counts, covariate(), ";"])
        with pytest.raises(InputError, match="individual covariate"):
            read_histories(saved(lines, "birds.inp", sign=" "), "cjs")


def test_a_mass_after_two_groups_is_no_third(saved):
    path = saved("1100 30 0 1200;\n1000 170 0 1100;\n0010 0 150 900;\n0011 0 20 950;\n", "a.inp")
    with pytest.raises(InputError, match="covariate"):
        read_histories(path)


def test_true_groups_seldom_need_labels(saved):
    rng, asked = random.Random(7), 0
    for _ in range(200):
        occasions, sizes = rng.choice([4, 9]), rng.choices([30, 100, 600], k=rng.randint(2, 3))
        tallies = [Counter(caught_birds(rng, size, occasions)) for size in sizes]
        lines = [[h, *(own[h] for own in tallies), ";"] for h in sorted(set().union(*tallies))]
        try:
            assert read_histories(saved(lines, "birds.inp", sign=" "), "cjs").birds == sum(sizes)
        except InputError:
            asked += 1
    assert asked <= 2


def test_no_record_vanishes_into_a_comment(saved):
    rng = random.Random(8)
    for _ in range(50):
        lines = [f"/* {n}; ok */ {h} 1;" for n, h in enumerate(caught_birds(rng, 8, 5))]
        assert read_histories(saved("\n".join(lines), "birds.inp"), "cjs").birds == 8
        at = rng.randrange(8)
        lines[at] = lines[at].replace("*/", rng.choice(["", "*", "* /", "/*", "*\\"]))
        with pytest.raises(InputError, match=f"line {at + 1}: this comment is never closed"):
            read_histories(saved("\n".join(lines), "birds.inp"), "cjs")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("glabel(1)=Males\n110 4;\n101 3;", "line 1: this glabel runs on"),
        ("glabel(1)=Adults;\nglabel(2)=Young;\n110 4 0;\n101 0 3;", "all are adults"),
    ],
)
def test_group_labels_hide_nothing(saved, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_histories(saved(text, "birds.inp"), "cjs")
