"""What an ingest could not read is in the audit and the warnings of every analysis."""

import pytest

from bandkit.analyses.harvest import harvest
from bandkit.analyses.histories import histories
from bandkit.analyses.ingest import ingest
from bandkit.analyses.marray import marray
from bandkit.analyses.status import status
from bandkit.analyses.study import Study
from tests.selection.birds import counted, dropped, warned


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """The only unreadable row holds 1,400 birds of December 2000, with an age that is no code."""
    folder = tmp_path_factory.mktemp("rejected")
    lots = [
        f"1320,{year},{month},1,4,3,0,50,10" for year in range(1990, 2004) for month in range(1, 13)
    ]
    lines = ["Sp. Num.,B Year,B Month,Age,Sex,Status,Add Info,B Region,Count of Birds", *lots]
    (folder / "b.csv").write_text("\n".join([*lines, "1320,2000,12,x,4,3,0,50,1400", ""]))
    ingest(folder / "b.csv", folder / "birds.duckdb")
    return folder / "birds.duckdb"


@pytest.mark.parametrize("analysis", [marray, histories, harvest])
def test_rejected_birds_are_audited_and_warned_of(db, analysis):
    document = analysis(Study(db=db)).document
    assert dropped(document["audit"])["rejected"] == (1400, 0)
    assert document["totals"]["releases_in"] == 14 * 12 * 10 + 1400
    assert "rows-rejected" in warned(document)


def test_only_analyses_of_those_years_are_warned(db):
    assert "rows-rejected" in warned(status(db).document)
    assert "rows-rejected" not in warned(counted(db, years="2001-2003"))
    assert "rows-rejected" in warned(counted(db, years="2001-2003", banding_months="12-2"))
