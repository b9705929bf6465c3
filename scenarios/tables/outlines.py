"""The regions' outlines, from GeoJSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from plant.errors import InputError, choices, quoted
from scenarios.tables.cells.names import Names
from scenarios.tables.cells.text import as_text
from scenarios.tables.formats.decoding import decode_text
from scenarios.tables.repairs.notes import Repair

_EXPORT = "Export the map as a GeoJSON FeatureCollection of polygons, in longitude and latitude (WGS 84)."


def read_outlines(
    file: str, name_property: str | None, names: Names, notes: list[Repair]
) -> dict[str, Any] | None:
    """A FeatureCollection with `region` as each feature's only property, if any region has an outline."""
    features = _features(file)
    labels = _labels(features, name_property, names, file)
    kept: list[dict[str, Any]] = []
    for number, (feature, index) in enumerate(zip(features, map(names.index, labels), strict=True), 1):
        if index >= 0 and (geometry := _geometry(feature, f"{file}, feature {number}")):
            properties = {"region": names.regions[index]}
            kept.append({"type": "Feature", "properties": properties, "geometry": geometry})
    drawn = {feature["properties"]["region"] for feature in kept}
    if strays := [label for label in labels if names.index(label) < 0]:
        notes.append(Repair("dropped", file, f"outlines of no region are left out: {quoted(strays)}"))
    if undrawn := [region for region in names.regions if region not in drawn]:
        notes.append(Repair("gap", file, f"the map has no outline for {quoted(undrawn)}"))
    return {"type": "FeatureCollection", "features": kept} if kept else None


def _features(file: str) -> list[dict[str, Any]]:
    try:
        collection = json.loads(decode_text(Path(file)))
    except json.JSONDecodeError as error:
        raise InputError(f"{file}, line {error.lineno}", f"it is not JSON ({error.msg})", _EXPORT) from None
    features = collection.get("features") if isinstance(collection, dict) else None
    if not isinstance(features, list) or not features or not all(isinstance(one, dict) for one in features):
        raise InputError(file, "it has no list of features", _EXPORT)
    return features


def _labels(features: list[dict[str, Any]], name_property: str | None, names: Names, file: str) -> list[str]:
    """Each feature's name, from the given property or else the one that names the most regions."""
    properties = [
        {"id": one.get("id", "")} | (one["properties"] if isinstance(one.get("properties"), dict) else {})
        for one in features
    ]
    keys = dict.fromkeys(key for one in properties for key in one)
    labels = {key: [as_text(one.get(key, "")) for one in properties] for key in keys}
    if name_property is not None and name_property not in labels:
        raise InputError(
            file, f'no feature has the property "{name_property}"', choices(name_property, labels)
        )
    matches = {key: len({index for index in map(names.index, labels[key]) if index >= 0}) for key in labels}
    # Backwards, so that a tie goes to a property rather than to a running number in "id".
    key = name_property or max(reversed(matches), key=matches.__getitem__)
    if not matches[key]:
        cause = f'the names under "{key}", such as {quoted(labels[key][:1])}, are not in the regions table'
        raise InputError(file, cause, "Set geojson_property, or match the names with `rename`, under [data].")
    return labels[key]


def _geometry(feature: dict[str, Any], place: str) -> dict[str, Any] | None:
    """A polygon or several. None for a feature with no geometry, or with a collection that has no area."""
    try:
        geometry = feature["geometry"]
        if geometry is None or not (polygons := _polygons(geometry)):
            return None
        rings = [np.array(ring)[:, :2] for polygon in polygons for ring in polygon]
        in_degrees = (np.abs(np.concatenate(rings)) <= (360, 90)).all()
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        raise InputError(place, "it is not a polygon with numbers for coordinates", _EXPORT) from None
    if not in_degrees:
        raise InputError(place, "its coordinates are not degrees", _EXPORT)
    if geometry["type"] == "Polygon":
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}


def _polygons(geometry: dict[str, Any]) -> list[Any]:
    if geometry["type"] == "GeometryCollection":
        # Cutting or merging outlines leaves stray points and lines beside them.
        areas = (
            part for part in geometry["geometries"] if not part["type"].endswith(("Point", "LineString"))
        )
        return [polygon for part in areas for polygon in _polygons(part)]
    return {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}[geometry["type"]]
