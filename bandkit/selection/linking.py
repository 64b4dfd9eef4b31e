"""Each encounter beside its bird's banding, before any rule is applied."""

from duckdb import DuckDBPyConnection as Connection

from bandkit.selection.places.lookup import Places, create_places, placed
from bandkit.store.queries import query


def link_encounters(connection: Connection, places: Places) -> set[str]:
    """Create the view `linked`, and the macros for dates and traits. Returns the regions held."""
    selection = places.selection
    if selection.double_reports == "once":
        connection.execute(query("selection/one_bird"))
    regions = {region for (region,) in connection.execute(query("selection/regions")).fetchall()}
    create_places(connection, places, regions)
    first, shift = selection.banding_months[0], selection.occasion_shift
    connection.execute(query("selection/dates", first_banding_month=first, occasion_shift=shift))
    connection.execute(query("selection/traits"))
    connection.execute(query("selection/link", placed_encounters=placed(places, "'encounters'")))
    return regions
