"""Polygons from GeoJSON or a zipped shapefile."""

import io
import json
import warnings
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapefile
import shapely

from engine.common import InputError, counted
from engine.files import identifiers, limits
from engine.files.maps.bundles import bundled as bundled
from engine.files.source import File, Source, as_source
from engine.files.text import as_utf8
from engine.files.workbook import ZIP

Features = list[tuple[dict[str, Any], Any]]  # properties and geometry


@dataclass(frozen=True, eq=False)
class Map:
    """One row of `properties`, all text, for each polygon."""

    properties: pd.DataFrame
    polygons: np.ndarray
    notes: tuple[str, ...] = ()

    def level_of(self, ids: Any = None) -> "Map":
        """Naomi's maps stack a country, regions and districts. This is the level of these areas, or the finest."""
        if "area_level" not in self.properties:
            return self
        levels = self.properties["area_level"]
        places = (
            np.arange(len(levels))
            if ids is None
            else identifiers.find(list(ids), self.properties[self.best_key(ids)].tolist())
        )
        kept = (levels == levels.iloc[places].mode()[0]).to_numpy()
        return Map(self.properties[kept].reset_index(drop=True), self.polygons[kept], self.notes)

    def best_key(self, ids: Any = None) -> str:
        """The property that matches most of these identifiers; without any, the first that tells polygons apart."""

        def merit(name: str) -> tuple[int, bool, bool]:
            values = self.properties[name]
            found = 0 if ids is None else int((identifiers.find(list(ids), values.unique()) >= 0).sum())
            return found, values.is_unique, name.casefold() in ("id", "area_id")

        return max(self.properties.columns, key=merit)

    def by(self, key: str | None = None) -> tuple[list[str], np.ndarray]:
        """Identifiers and polygons. Polygons that share an identifier, such as an area's islands, are merged."""
        if (key := key or self.best_key()) not in self.properties:
            raise InputError(f"The map has no property called “{key}”. It has {', '.join(self.properties.columns)}.")
        groups = self.properties.groupby(key, sort=False).indices
        merged = [
            self.polygons[rows[0]] if len(rows) == 1 else shapely.union_all(self.polygons[rows])
            for rows in groups.values()
        ]
        return list(groups), np.array(merged, object)


def is_map(source: Source) -> bool:
    if source.head.startswith(ZIP):
        return b".shp" in source.data[-65_536:].lower()
    return source.head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def read_map(file: File) -> Map:
    """Read GeoJSON or a zipped shapefile, in longitude and latitude or in planar coordinates."""
    source = as_source(file)
    limits.check(source.name, len(source.data) / limits.MEGABYTE, limits.MAP_MEGABYTES, "MB", "Simplify its outlines.")
    try:
        features = _shapefile(source) if source.head.startswith(ZIP) else _geojson(source)
        limits.check(source.name, len(features), limits.POLYGONS, "polygons", "Use larger areas.")
        shapes = np.array([shapely.geometry.shape(geometry) if geometry else None for _, geometry in features], object)
        shapes = shapely.force_2d(shapes)
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise ValueError("coordinates")
        broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
        shapes[broken] = shapely.buffer(shapely.make_valid(shapes[broken]), 0)
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise InputError(
            f"{source.name} could not be read as a map. Give GeoJSON, or a zip of a shapefile's .shp and .dbf files."
        ) from error
    kept = shapely.area(shapes) > 0
    if not kept.any():
        raise InputError(f"{source.name} holds no polygons. Give the areas' outlines, not points or lines.")
    rows = [{str(k): identifiers.text(v) for k, v in found.items() if v is not None} for found, _ in features]
    properties = pd.DataFrame(rows, dtype=object).fillna("")
    if properties.columns.empty:
        properties = pd.DataFrame({"number": [str(at + 1) for at in range(len(rows))]})
    notes = [f"{source.name}: {counted(int((~kept).sum()), 'feature')} without an outline left out."] * bool(
        (~kept).any()
    )
    return Map(properties[kept].reset_index(drop=True), shapes[kept], tuple(notes))


def _geojson(source: Source) -> Features:
    content = json.loads(as_utf8(source)[0][:])
    if content["type"] == "Topology":
        raise InputError(f"{source.name} is TopoJSON. Convert it to GeoJSON.")
    features = content.get("features", [content if content["type"] == "Feature" else {"geometry": content}])
    return [
        ({"id": f["id"]} | (f.get("properties") or {}) if "id" in f else f.get("properties") or {}, f["geometry"])
        for f in features
    ]


def _shapefile(source: Source) -> Features:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        size = sum(entry.file_size for entry in archive.infolist()) / limits.MEGABYTE
        limits.check(source.name, size, 2 * limits.MAP_MEGABYTES, "MB once unpacked", "Simplify its outlines.")
        members = {name.lower(): name for name in archive.namelist() if "__MACOSX" not in name}
        stems = [name[:-4] for name in members if name.endswith(".shp")]
        if len(stems) != 1:
            raise InputError(
                f"{source.name} holds {len(stems)} shapefiles. Zip just one, with its .shp and .dbf files."
            )
        parts = {kind: archive.read(members[f"{stems[0]}.{kind}"]) for kind in ("shp", "dbf")}

    def read(encoding: str, errors: str) -> Features:
        streams: dict[str, Any] = {kind: io.BytesIO(content) for kind, content in parts.items()}
        with warnings.catch_warnings(), shapefile.Reader(**streams, encoding=encoding, encodingErrors=errors) as reader:
            warnings.simplefilter("ignore")
            pairs: Any = zip(reader.iterRecords(), reader.iterShapes(), strict=True)
            return [(record.as_dict(), shape if shape.points else None) for record, shape in pairs]

    try:
        return read("utf-8", "strict")
    except (UnicodeError, shapefile.ShapefileException):
        return read("cp1252", "replace")
