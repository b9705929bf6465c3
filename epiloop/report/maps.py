"""The regions as outlines, or as bubbles at their coordinates, with the use of beds and r through time."""

import json
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from epiloop.report.colours import occupancy_scale, r_scale
from epiloop.report.parts import Atlas, Label, Layer, Section, Shape
from epiloop.report.series import rounded, thinned, thinning_note
from epiloop.report.source import Source
from epiloop.words.formats import counted, day
from plant.arrays import Array
from plant.errors import InputError
from scenarios.catalogue import lowest_r

# The map's longer side has this many units. Outlines are rounded to whole ones, which are finer than pixels.
SIZE = 1000
MARGIN = 10
BUBBLE_AREA = 0.085 * SIZE**2  # Of all bubbles together: readable, yet with room to stay near their places.
LEAST_RADIUS, MOST_RADIUS, GAP = 6, 110, 3
NUDGES = 60  # Enough to clear a metropolis; what overlaps after that is drawn small on large.
LETTER_HEIGHT, LETTER_WIDTH = 25, 13  # Of a label, as assets/report.css sets it.
LABEL_COLUMNS, LABEL_LINES = 12, 3
_CODE = re.compile(r"^(\S+ )?\d+ (?=[^\W\d])")  # As in "DRS 07 Campinas". The pointer shows the whole name.


@dataclass(frozen=True)
class Geography:
    shapes: list[Shape]
    view_box: str
    note: str


def geography(source: Source) -> Geography | None:
    """None if the folder has neither outlines nor two regions with coordinates."""
    if source.scenario.data.geojson:
        return _areas(Path(source.scenario.data.geojson))
    placed = source.regions.reindex(columns=["longitude", "latitude", "population"]).dropna()
    return _bubbles(placed) if len(placed) > 1 else None


def _areas(path: Path) -> Geography:
    rings = [(region, np.array([point[:2] for point in ring])) for region, ring in _rings(path)]
    points = _projected(np.concatenate([ring for _, ring in rings])).round().astype(int)
    flat_rings = np.split(points, np.cumsum([len(ring) for _, ring in rings])[:-1])
    paths: dict[str, str] = {}
    for (region, _), ring in zip(rings, flat_rings, strict=True):
        steps = np.diff(ring, axis=0)
        moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())) or "0 0"
        paths[region] = paths.get(region, "") + f"M{ring[0, 0]} {ring[0, 1]}l{moves}z"
    return Geography([Shape(*named) for named in paths.items()], _view_box(points, points), "")


def _rings(path: Path) -> list[tuple[str, list[list[float]]]]:
    try:
        features = json.loads(path.read_text(encoding="utf-8"))["features"]
    except (FileNotFoundError, ValueError, KeyError):
        raise InputError(str(path), "the file is missing or damaged", "Run the study again.") from None
    rings = []
    for feature in features:
        kind, coordinates = feature["geometry"]["type"], feature["geometry"]["coordinates"]
        polygons = [coordinates] if kind == "Polygon" else coordinates
        rings += [(feature["properties"]["region"], ring) for polygon in polygons for ring in polygon]
    return rings


def _bubbles(regions: pd.DataFrame) -> Geography:
    regions = regions.sort_values("population", ascending=False, kind="stable")
    shares = (regions["population"] / regions["population"].sum()).to_numpy()
    radii = np.sqrt(shares * BUBBLE_AREA / np.pi)
    radii = np.maximum(radii * min(MOST_RADIUS / radii.max(), 1), LEAST_RADIUS).round()
    centres = _apart(_projected(regions[["longitude", "latitude"]].to_numpy(float)), radii)
    labels = _labels(list(regions.index), centres, radii)
    shapes = [
        Shape(
            name, f"M{x - r:.0f} {y:.0f}a{r:g} {r:g} 0 1 0 {2 * r:g} 0a{r:g} {r:g} 0 1 0 {-2 * r:g} 0z", label
        )
        for name, (x, y), r, label in zip(regions.index, centres, radii, labels, strict=True)
    ]
    note = " A bubble's area is its population. Crowded bubbles are nudged apart, and some go unnamed."
    lows, highs = zip(*(_corners(label) for label in labels if label), strict=True)
    box = _view_box(np.vstack([centres - radii[:, None], lows]), np.vstack([centres + radii[:, None], highs]))
    return Geography(shapes, box, note)


def _labels(names: list[str], centres: Array, radii: Array) -> list[Label | None]:
    """In turn, each name goes on, under or over its bubble, where it is clear of the names before it."""
    labels: list[Label | None] = []
    taken = np.empty((0, 2, 2))
    for name, (x, y), radius in zip(names, centres, radii, strict=True):
        lines = textwrap.wrap(_CODE.sub("", name), LABEL_COLUMNS, max_lines=LABEL_LINES, placeholder="…") or [
            ""
        ]
        beside = radius + LETTER_HEIGHT * len(lines) / 2
        # On a small bubble a name would hide the colour.
        shifts = (
            (0, beside, -beside) if radius > LETTER_HEIGHT * (len(lines) + 1) * 0.6 else (beside, -beside, 0)
        )
        free = (
            label
            for label in (Label(lines, round(x), round(y + shift)) for shift in shifts)
            if not ((_corners(label)[0] < taken[:, 1]) & (_corners(label)[1] > taken[:, 0])).all(axis=1).any()
        )
        labels.append(chosen := next(free, None))
        if chosen:
            taken = np.concatenate([taken, [_corners(chosen)]])
    return labels


def _corners(label: Label) -> Array:
    """(2, 2): its top left and bottom right."""
    half = np.array([LETTER_WIDTH * max(map(len, label.lines)), LETTER_HEIGHT * len(label.lines)]) / 2
    return np.array([label.x, label.y]) + np.array([-half, half])


def _projected(degrees: Array) -> Array:
    """(points, 2) of longitude and latitude on a plane that is true at the middle latitude, with north up."""
    longitude, latitude = degrees.T
    east = (longitude - longitude[0] + 180) % 360  # In one piece across the date line.
    points = np.column_stack([east * np.cos(np.radians((latitude.min() + latitude.max()) / 2)), -latitude])
    points -= points.min(axis=0)
    return points * SIZE / (points.max() or 1)


def _apart(centres: Array, radii: Array) -> Array:
    """Overlapping circles push each other away, and the smaller one gives more."""
    # A slight offset gives two circles in the same place a direction in which to part.
    places = centres @ [1, 1j] + 0.01 * np.exp(1j * np.arange(len(radii)))
    reach, gives = radii[:, None] + radii + GAP, radii**2 / (radii[:, None] ** 2 + radii**2)
    for _ in range(NUDGES):
        offsets = places[:, None] - places
        distances = np.maximum(np.abs(offsets), 1e-9)
        places += (offsets / distances * np.maximum(reach - distances, 0) * gives).sum(axis=1) / 2
    return np.column_stack([places.real, places.imag])


def _view_box(lows: Array, highs: Array) -> str:
    corner = lows.min(axis=0) - MARGIN
    return " ".join(f"{number:.0f}" for number in (*corner, *(highs.max(axis=0) + MARGIN - corner)))


def map_section(source: Source, lead: str, use: pd.DataFrame, r: pd.DataFrame) -> Section | None:
    """Both tables have the same days, and a column per region. It opens on the day of the fullest beds."""
    if (land := geography(source)) is None:
        return None
    drawn, scenario = [shape.region for shape in land.shapes], source.scenario
    lead += f" The slider starts on the day of the fullest {source.beds.word}.{land.note}"
    lead += thinning_note(use, f"the highest {source.beds.word} use and the mean r")
    if missing := len(source.regions) - len(drawn):
        lead += f" The map lacks {counted(missing, 'region')}."
    use, r = thinned(use, "max")[drawn], thinned(r)[drawn]
    strictest = min(lowest_r(scenario), r.min(axis=None))
    layers = [
        Layer(f"{source.beds.title} beds in use", occupancy_scale(scenario.icu.limit), rounded(use), 0, "%"),
        Layer("r: the darker, the stricter", r_scale(strictest, scenario.disease.r0), rounded(r), 2),
    ]
    fullest = int(use.max(axis=1).argmax())
    atlas = Atlas(land.view_box, land.shapes, layers, [day(date) for date in use.index], fullest)
    return Section("Map", "On the map", lead, [atlas])
