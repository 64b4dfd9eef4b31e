"""The outlines that a report's maps are drawn from."""

from typing import Annotated

from bandkit.documents.common import About

PLACE_LABELS = ("region", "zone", "flyway")

Outlines = Annotated[
    dict[str, dict[str, str]],
    About("By label and level: a simplified polygon, as WKT in longitude and latitude."),
]
