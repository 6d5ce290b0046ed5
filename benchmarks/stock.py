"""The baseline: h5py, then a pandas mask, Canvas.points, np.histogram and groupby. It uses no SwathLens code."""

from pathlib import Path
from typing import Any

import datashader
import h5py
import numpy as np
import pandas as pd

_PLANE = 8  # of 37V
_FLAGS = {"land": "Land_Ocean_Flag", "ice": "Ice_Flag", "rain": "Rain_Flag"}


def read_bare(path: Path, every_flag: bool = False) -> dict[str, np.ndarray]:
    """The stored numbers of 37V at Res0, undecoded."""
    with h5py.File(path) as file:
        group = file["data_fields/Res0_Data"]
        names = {"lat": "Lat_of_Observation_Point", "lon": "Long_of_Observation_Point", **_FLAGS}
        raw = {name: group[dataset][:, :, _PLANE] for name, dataset in names.items()}
        raw |= {"tb": group["37.0GHz-V_TB_Res0"][:], "time": group["Scan_time"][:]}
        if every_flag:  # all that SwathLens reads for a query with flags
            raw |= {name: group[name][:] for name in ("Abnormity_Flag", "Scan_time_Trans")}
            raw["location"] = group["Location_Flag"][:, :, _PLANE]
            raw["calibration"] = group["Calibration_Effective_Flag"][:, :, 4]
        return raw


def load_frame(folder: Path) -> pd.DataFrame:
    """Compact types, and flags packed in one byte: the baseline at its best."""
    frames = []
    for path in sorted(folder.glob("*L2A_TC*")):
        raw = read_bare(path)
        valid = raw["tb"] != -9999
        time = np.datetime64("2016-01-01", "ns") + np.round(raw["time"] * 1000).astype("m8[ms]")
        columns = {
            name: (raw[name][valid] * scale).astype("f4")
            for name, scale in (("lon", 1e-6), ("lat", 1e-6), ("tb", 0.01))
        }
        columns["lon"][columns["lon"] == 180] = -180
        columns["flags"] = (raw["land"] | raw["ice"] << 1 | raw["rain"] << 2)[valid]
        frames.append(pd.DataFrame(columns | {"time": np.broadcast_to(time[:, None], valid.shape)[valid]}))
    return pd.concat(frames, ignore_index=True)


def answer(frame: pd.DataFrame, bbox: tuple[float, ...], edges: np.ndarray, bin_seconds: int) -> dict[str, Any]:
    west, south, east, north = bbox
    chosen = frame[frame["lon"].between(west, east) & frame["lat"].between(south, north) & (frame["flags"] & 7 == 0)]
    canvas = datashader.Canvas(1200, 600, (west, east), (south, north))
    values = chosen["tb"].astype("f8")
    return {
        "map": canvas.points(chosen, "lon", "lat", datashader.mean("tb")).values,
        "histogram": np.histogram(values, len(edges) - 1, (edges[0], edges[-1]))[0],
        "series": values.groupby(chosen["time"].dt.floor(f"{bin_seconds}s")).agg(["mean", "std", "count"]),
        "stats": (len(values), values.mean(), values.std(ddof=0), values.min(), values.max()),
    }
