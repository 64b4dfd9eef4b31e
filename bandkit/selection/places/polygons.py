"""Polygon files in any format and CRS, as valid shapes in longitude and latitude."""

import json
import os
import unicodedata
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.errors import ShapelyError
from shapely.geometry import shape as shape_of

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, did_you_mean
from bandkit.files.text import read_text
from bandkit.selection.places.antimeridian import ambiguous_edge, on_the_globe

MAX_VERTICES = 20_000_000

_LARGEST_COORDINATE = 1e10
_AREAS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_DEGREES = "OGC:CRS84"


@dataclass(frozen=True)
class PolygonFile:
    path: Path
    shapes: NDArray[np.object_]
    """A feature's shape; None where it has no area."""
    attributes: dict[str, list[Any]]
    warnings: list[Caution] = field(default_factory=list)

    def whole(self) -> shapely.Geometry:
        return shapely.union_all(self.shapes)

    def by_attribute(self, attribute: str | None) -> dict[str, shapely.Geometry]:
        """One shape for each value of an attribute, in the order of the values."""
        column = self._column(attribute)
        parts: dict[str, list[shapely.Geometry]] = {}
        for row, value in enumerate(self.attributes[column]):
            if self.shapes[row] is None:
                continue
            if value is None or value != value or not str(value).strip():
                raise InputError(
                    f"{self.path}: feature {row + 1} has no {column}. Give each polygon one."
                )
            whole = isinstance(value, float) and value.is_integer()
            parts.setdefault(str(int(value) if whole else value).strip(), []).append(
                self.shapes[row]
            )
        return {name: shapely.union_all(parts[name]) for name in sorted(parts)}

    def _column(self, attribute: str | None) -> str:
        if attribute is None and len(self.attributes) == 1:
            return next(iter(self.attributes))
        for name in sorted(self.attributes, key=lambda name: name != attribute):
            if name.casefold() == (attribute or "").casefold():
                return name
        hint = did_you_mean(attribute or "", self.attributes)
        wrong = f" has no attribute '{attribute}'.{hint}"
        raise InputError(
            f"{self.path}{wrong if attribute else ':'} Name the attribute that labels its "
            f"polygons, as in {self.path.name}:NAME. It has {', '.join(self.attributes) or 'none'}."
        )


def read_polygons(given: Path) -> PolygonFile:
    """Read `FILE`, or `FILE#LAYER` for one layer of several."""
    path, layer = split_layer(given)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for an impossible name)
        raise InputError(f"There is no polygon file at {path}. Check the name.")
    if path.suffix.lower() in (".geojson", ".json"):
        shapes, attributes, crs = _json_contents(path, layer)
    elif path.suffix.lower() in (".parquet", ".geoparquet"):
        shapes, attributes, crs = _parquet_contents(path)
    else:
        shapes, attributes, crs = _through_gdal(path, str(path.resolve()), layer)
    attributes = {_mended(name): list(map(_mended, column)) for name, column in attributes.items()}
    vertices = shapely.get_coordinates(shapes)
    if len(vertices) > MAX_VERTICES:
        raise InputError(f"{path} has over {MAX_VERTICES:,} vertices. Simplify its polygons.")
    if not (np.abs(vertices) < _LARGEST_COORDINATE).all():
        raise InputError(f"{path} has coordinates that lie on no map. Export it again.")
    cautions = []
    if crs is None:
        cautions.append(
            Caution(
                "polygon-without-crs",
                f"{path} names no coordinate system, so it is read as longitude and latitude. "
                "If a .prj file came with it, keep the two together.",
            )
        )
    elif crs != _DEGREES and len(vertices):
        shapes = _in_degrees(path, shapes, crs)
    if not (np.abs(shapely.get_coordinates(shapes)) <= [360.001, 90.001]).all():
        raise InputError(
            f"The coordinates in {path} are not longitude and latitude, in that order, and it "
            "names no coordinate system that fits them. Keep a shapefile's .prj beside it, or "
            "save the file again with its CRS."
        )
    if span := ambiguous_edge(shapes):
        message = (
            f"{path} has an edge whose ends are {span:g} degrees of longitude apart. It is read "
            "the short way, across 180 degrees. If it runs the long way, give it a middle vertex."
        )
        cautions.append(Caution("polygon-edge-ambiguous", message))
    areas = np.array([_areas_of(on_the_globe(shape)) for shape in shapes], dtype=object)
    without = sum(area is None for area in areas)
    if without == len(areas):
        raise InputError(f"{path} holds no polygons. Points and lines enclose no birds.")
    if without:
        message = f"{path}: {without:,} of its features have no area, and are ignored."
        cautions.append(Caution("polygon-features-ignored", message))
    return PolygonFile(path, areas, attributes, cautions)


def split_layer(given: Path) -> tuple[Path, str | None]:
    name, mark, layer = given.name.rpartition("#")
    if mark and name and not os.path.exists(given):  # noqa: PTH110
        return given.parent / name, layer
    return given, None


def files_behind(given: Path) -> list[Path]:
    """The files whose contents decide what `read_polygons` gives."""
    path = split_layer(given)[0]
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file())
    if path.suffix.lower() != ".shp":
        return [path]
    beside = (file for file in sorted(path.parent.iterdir()) if file.stem == path.stem)
    return [path, *(file for file in beside if file.suffix.lower() in (".cpg", ".dbf", ".prj"))]


def _mended(value: Any) -> Any:
    """Text as it was typed. A shapefile without its .cpg has its UTF-8 read as Latin-1."""
    if not isinstance(value, str):
        return value
    with suppress(UnicodeError):
        value = value.encode("latin-1").decode()
    return unicodedata.normalize("NFC", value)


Contents = tuple[NDArray[np.object_], dict[str, list[Any]], str | None]


def _json_contents(path: Path, layer: str | None) -> Contents:
    """GeoJSON is read here: GDAL takes a second to load, and skips a feature with a bad vertex."""
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {path} as JSON: {error}. Export it again.") from None
    if not isinstance(content, dict) or {"arcs", "geometryType"} & content.keys():
        return _through_gdal(path, text.encode(), layer)  # TopoJSON, or Esri's JSON
    shapes, properties = [], []
    part = "its coordinate system or list of features"
    try:
        crs = str(content["crs"]["properties"]["name"]) if content.get("crs") else _DEGREES
        single = content if "geometry" in content else {"geometry": content}
        for number, feature in enumerate(content.get("features", [single]), start=1):
            part = f"feature {number}"
            with np.errstate(invalid="ignore"):
                shapes.append(shape_of(feature["geometry"]) if feature["geometry"] else None)
            properties.append(dict(feature.get("properties") or {}))
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, ShapelyError):
        raise InputError(f"{path}: {part} is not valid GeoJSON. Export it again.") from None
    names = dict.fromkeys(name for row in properties for name in row)
    attributes = {name: [row.get(name) for row in properties] for name in names}
    return np.array(shapes, dtype=object), attributes, _DEGREES if crs.endswith("CRS84") else crs


def _parquet_contents(path: Path) -> Contents:
    import geopandas
    from pyarrow import ArrowException
    from pyproj.exceptions import ProjError

    try:
        layer = geopandas.read_parquet(path)
    except (ArrowException, OSError, ValueError, LookupError, ProjError, ShapelyError) as error:
        raise InputError(f"Cannot read {path} as GeoParquet. Export it again.") from error
    attributes = layer.drop(columns=layer.geometry.name).to_dict("list")
    return layer.geometry.to_numpy(), attributes, layer.crs.to_wkt() if layer.crs else None


def _through_gdal(path: Path, source: str | bytes, layer: str | None) -> Contents:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings(action="ignore"):
            listed = enumerate(pyogrio.list_layers(source))
            layers = {name: index for index, (name, kind) in listed if kind}
            if (layer is None and len(layers) > 1) or (layer is not None and layer not in layers):
                raise InputError(
                    f"{path} has the layers {', '.join(layers)}. Name one, as in {path}#LAYER."
                )
            read = partial(
                pyogrio.raw.read,
                source,
                layer=layers[layer] if layer else min(layers.values(), default=0),
                force_2d=True,
            )
            try:
                about, _, binary, columns = read()
            except UnicodeDecodeError:  # the file is not in the encoding that it names
                about, _, binary, columns = read(encoding="cp1252")
            shapes = shapely.from_wkb([] if binary is None else binary, on_invalid="fix")
    except (DataSourceError, DataLayerError, ShapelyError, ValueError, IndexError) as error:
        reason = str(error).partition(";")[0].strip().rstrip(".")[:200]
        raise InputError(
            f"Cannot read {path} as polygons: {reason}. Give GeoJSON, GeoPackage, KML, or a "
            "shapefile with its .shx, .dbf and .prj, which may be zipped."
        ) from error
    attributes = {name: list(column) for name, column in zip(about["fields"], columns, strict=True)}
    return shapes, attributes, about["crs"]


def _in_degrees(path: Path, shapes: NDArray[np.object_], crs: str) -> NDArray[np.object_]:
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        system = CRS(crs)
        convert = Transformer.from_crs(system, _DEGREES, always_xy=True).transform
    except ProjError as error:
        raise InputError(
            f"Cannot convert the coordinate system of {path} to longitude and latitude. "
            "Save it again in a standard one, such as EPSG:4326."
        ) from error

    def degrees(xy: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.column_stack(convert(xy[:, 0], xy[:, 1]))

    west, south, east, north = shapely.total_bounds(shapes)
    if system.is_projected and (span := max(east - west, north - south)) > 0:
        # An edge that is straight on the user's map curves in degrees.
        shapes = shapely.segmentize(shapes, span / 1000)
    return np.array([shapely.transform(shape, degrees) for shape in shapes], dtype=object)


def _areas_of(shape: shapely.Geometry | None) -> shapely.Geometry | None:
    if shape is None:
        return None
    # "structure" keeps the overlap of a multipolygon's parts, which the default would cut out.
    valid = shapely.make_valid(shapely.force_2d(shape), method="structure", keep_collapsed=False)
    parts = [part for part in shapely.get_parts(valid) if shapely.get_type_id(part) in _AREAS]
    whole = valid if shapely.get_type_id(valid) in _AREAS else shapely.union_all(parts)
    return None if whole.is_empty else whole
