import random
from collections import Counter

import pytest

from bandkit.analyses.harvest import harvest
from bandkit.analyses.study import Study
from bandkit.errors import InputError
from bandkit.harvest.input_tables import read_harvests, read_populations, read_reporting_rates
from tests.selection.birds import bird, database, shot, warned


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize("file", ["in.csv", "points.csv"])
def test_thousands_are_not_decimals(reference, file):
    with pytest.raises(InputError, match=r"line 2: harvest .* could be 114.59 or 114590"):
        read_harvests(reference.parent / "faults/harvest-thousands" / file, 1)


def test_totals_are_read_rightly_or_refused(saved):
    rng, outcomes = random.Random(1), Counter()
    for _ in range(200):
        sign, mark = rng.choice(",;\t"), rng.choice(".,' ")
        sizes = [round(10 ** rng.uniform(3.1, 6.3)) for _ in range(rng.randint(1, 5))]
        cv = rng.choice(["0.05", "0,05", ""])
        rows = [
            [f"site {at}", *(f"{n:,}".replace(",", mark) for n in (size, size // 20)), cv]
            for at, size in enumerate(sizes)
        ]
        lines = [["origin", "population", "se", "cv"], *rows]
        path = saved("".join(sign.join(f'"{c}"' for c in line) + "\n" for line in lines))
        try:
            totals = read_populations(path)
        except InputError as error:
            assert "thousands separators" in str(error)
            outcomes["refused"] += 1
        else:
            found = [(own.value, own.se) for own in totals.totals.values()]
            assert found == [(size, size // 20) for size in sizes]
            outcomes["read"] += 1
    assert len(outcomes) == 2


def test_fractions_are_kept_where_the_figures_show_them(saved):
    totals = read_harvests(saved("year,Age class,harvest,se\n2001,HY,114.593,5.73\n"), 1)
    assert totals.of({"year": 2001, "age": "young"}).value == 114.593
    assert totals.columns == ("year", "age")


def test_an_se_on_another_scale_is_refused(saved):
    with pytest.raises(InputError, match="se is '5%'"):
        read_harvests(saved("year,harvest,se\n2001,9000,5%\n"), 1)
    for header in ("se (%)", "%SE"):
        with pytest.raises(InputError, match="may be a CV"):
            read_harvests(saved(f"year,harvest,{header}\n2001,9000,5\n"), 1)
    with pytest.raises(InputError, match="Write both with %"):
        read_reporting_rates(saved("year,reporting_rate,se\n2001,73%,0.4\n"))


def test_a_postal_code_is_not_passed_over_as_a_country(tmp_path, saved):
    db = database(tmp_path, [bird(shot(2000)), bird(shot(2000, region="US-MN")), bird()])
    for code, is_doubted in (("LA", True), ("US-LA", False), ("CA", False), ("MX", False)):
        rates = saved(f"year,region,reporting_rate,se\n2000,{code},0.4,0\n2000,,0.8,0\n")
        document = harvest(Study(db=db, reporting_rates=rates)).document
        assert ("region-unmatched" in warned(document)) == is_doubted
