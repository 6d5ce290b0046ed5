"""Make the land-*.npz files: python build.py FOLDER, where FOLDER is the unpacked npm package world-atlas."""

import json
import sys
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import translate


def planar(ring: np.ndarray) -> shapely.Geometry:
    """A ring on the sphere as polygons cut at 180 degrees."""
    lon, lat = np.unwrap(ring[:, 0], period=360), ring[:, 1]
    if abs(lon[-1] - lon[0]) > 180:  # Antarctica
        lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [-90, -90])
    if len(lon) < 4:
        return shapely.Polygon()
    shape = shapely.make_valid(shapely.Polygon(np.column_stack([lon, lat])), method="structure", keep_collapsed=False)
    copies = [translate(shape, shift) & shapely.box(-180, -90, 180, 90) for shift in (-360, 0, 360)]
    return shapely.union_all([shapely.set_precision(copy, 0.001) for copy in copies if copy.area])


def convert(source: Path, target: Path) -> None:
    topology = json.loads(source.read_text())
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]
    shapes = []
    for polygon in topology["objects"]["land"]["geometries"][0]["arcs"]:
        rings = [planar(np.concatenate([arcs[i] if i >= 0 else arcs[~i][::-1] for i in ring])) for ring in polygon]
        outer, *holes = sorted(rings, key=lambda ring: -ring.area)
        # Antarctica has a second ring, just off the pole, which is no lake.
        shapes.append(outer - shapely.union_all([hole for hole in holes if hole.area and hole.bounds[3] > -89]))
    parts = [part for part in shapely.get_parts(shapes) if part.area]
    _, points, (rings, polygons) = shapely.to_ragged_array(parts)
    steps = np.diff(np.round(points * 1000).astype("i4"), axis=0, prepend=0).astype("i4")
    np.savez_compressed(target, steps=steps, rings=rings, polygons=polygons)


if __name__ == "__main__":
    for level in ("110m", "50m", "10m"):
        convert(Path(sys.argv[1]) / f"land-{level}.json", Path(__file__).with_name(f"land-{level}.npz"))
