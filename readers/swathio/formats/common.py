"""Steps that every format takes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from swathio.decoders import Positions
from swathio.errors import GranuleError
from swathio.products import QUANTITIES
from swathio.survey import Survey
from swathio.swath import Field, Plane, Slab, Swath

_EARLIEST, _LATEST = np.datetime64("2000-01-02", "ms"), np.datetime64("2100-01-01", "ms")
NAT = np.datetime64("NaT", "ms")


def plane(slab: Slab, decode: Callable[..., Any]) -> Plane:
    return Plane((slab,), decode)


def add_field(
    swath: Swath,
    name: str,
    planes: Plane | Sequence[Plane],
    dtype: str = "f4",
    attrs: dict[str, Any] | None = None,
) -> None:
    """Add a variable on the swath's grid: one plane for all channels, or a plane for each."""
    dims = ("scan", "pixel") if isinstance(planes, Plane) else ("channel", "scan", "pixel")
    planes = (planes,) if isinstance(planes, Plane) else tuple(planes)
    swath.fields[name] = Field(dims, dtype, planes, attrs or QUANTITIES[name])


def add_positions(swath: Swath, slabs: tuple[Slab, Slab] | list[tuple[Slab, Slab]], decode: Positions) -> None:
    for part, name in enumerate(("lat", "lon")):
        if isinstance(slabs, list):
            add_field(swath, name, [Plane(pair, decode, part) for pair in slabs])
        else:
            add_field(swath, name, Plane(slabs, decode, part))


def after_epoch(epoch: str, milliseconds: np.ndarray) -> np.ndarray:
    """Instants, with NaT for what is missing or in no plausible year."""
    known = np.abs(milliseconds) < 1e13
    time = np.datetime64(epoch, "ms") + np.where(known, np.round(milliseconds), 0).astype("m8[ms]")
    return np.where(known & (time >= _EARLIEST) & (time < _LATEST), time, NAT)


def settle_time(survey: Survey, time: np.ndarray, begins: np.datetime64 | None) -> np.ndarray:
    """Drop stray scan times, and compare the rest with the header."""
    known = np.sort(time[~np.isnat(time)])
    if not known.size:
        raise GranuleError(survey.path, "no scan has a valid time")
    stray = np.abs(time - known[known.size // 2]) > np.timedelta64(1, "D")
    time = np.where(stray, NAT, time)
    if missing := int(np.isnat(time).sum()):
        survey.note(f"{missing} scans have no valid time; their samples fall in no time range.")
    first = np.nanmin(time)
    if begins is not None and abs(first - begins) > np.timedelta64(10, "m"):
        survey.note(f"The first scan is at {first}, but the header says {begins}; the scan times are used.")
    return time.astype("M8[ns]")
