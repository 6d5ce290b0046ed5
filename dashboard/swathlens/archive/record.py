"""What is known of a granule without reading its values."""

import uuid
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from swathio.dataset import is_simulated
from swathio.products import PRODUCTS
from swathio.swath import Granule, Identity, Plane
from swathlens.archive.finder import Stamp
from swathlens.errors import InputError

_GRID = {"scan", "pixel"}


@dataclass(frozen=True)
class Quantity:
    """A variable that has a value at each sample."""

    long_name: str
    units: str = ""
    standard_name: str = ""
    step: float | None = None  # spacing of the stored values, if known
    classes: tuple[tuple[int, str], ...] = ()
    per_channel: bool = False

    @classmethod
    def of(cls, name: str, attrs: Mapping[Any, Any], dtype: Any, per_channel: bool) -> "Quantity":
        meanings = str(attrs.get("flag_meanings", "")).split()
        classes = tuple(zip(map(int, attrs.get("flag_values", ())), meanings, strict=False))
        if np.dtype(dtype).kind == "b":
            classes = ((0, "not_set"), (1, "set"))
        texts = (str(attrs.get(key, "")) for key in ("units", "standard_name"))
        step = 1.0 if classes else attrs.get("storage_step")
        return cls(str(attrs.get("long_name", name)), next(texts), next(texts), step, classes, per_channel)


@dataclass(frozen=True, eq=False)
class Layout:
    """What one resolution offers. Granules that offer the same share one object."""

    channels: tuple[str, ...]
    quantities: dict[str, Quantity]
    planes: dict[str, tuple[Plane, ...]] = field(default_factory=dict, repr=False)  # where a file keeps them

    def plane(self, name: str, channel: str | None) -> Plane:
        planes = self.planes[name]
        return planes[self.channels.index(str(channel)) if len(planes) > 1 else 0]

    @classmethod
    def union(cls, layouts: Iterable["Layout"], channel_order: Iterable[str]) -> "Layout":
        distinct = list(dict.fromkeys(layouts))
        present = {channel for layout in distinct for channel in layout.channels}
        quantities = {name: quantity for layout in distinct for name, quantity in layout.quantities.items()}
        return cls(tuple(channel for channel in channel_order if channel in present), quantities)


@dataclass(frozen=True, eq=False)
class Record:
    path: str
    stamp: Stamp
    product: str
    start: int  # nanoseconds since 1970, UTC
    end: int
    shape: tuple[int, int]
    identity: Identity
    simulated: bool
    notes: tuple[str, ...]
    layouts: dict[str, Layout]
    packed_time: bytes = field(default=b"", repr=False)
    dataset: xr.Dataset | None = field(default=None, repr=False)  # set if it came from memory
    token: str = ""

    @cached_property
    def key(self) -> str:
        """Names this content in caches."""
        return self.token or f"{self.path}|{self.stamp.size}|{self.stamp.modified}|{self.stamp.changed}"

    def scan_times(self) -> np.ndarray:
        """Kept here, packed, so that loading a column need not work out the file's times again."""
        return np.cumsum(np.frombuffer(zlib.decompress(self.packed_time), "<i8")).view("M8[ns]")

    @property
    def name(self) -> str:
        return PurePath(self.path).name


def _span(time: np.ndarray) -> tuple[int, int]:
    known = time[~np.isnat(time)].astype("M8[ns]").astype("i8")
    return int(known.min()), int(known.max())


def record_of_file(granule: Granule, stamp: Stamp) -> Record:
    layouts = {}
    for resolution, swath in granule.swaths.items():
        gridded = {name: found for name, found in swath.fields.items() if found.dims[-2:] == ("scan", "pixel")}
        quantities = {
            name: Quantity.of(name, found.attrs, found.dtype, found.per_channel)
            for name, found in gridded.items()
            if name not in ("lat", "lon") and "S" not in found.dtype
        }
        layouts[resolution] = Layout(
            swath.channels, quantities, {name: found.planes for name, found in gridded.items()}
        )
    sizes = granule.swaths["Res0"].sizes
    return Record(
        str(granule.path), stamp, granule.product, *_span(granule.time), (sizes["scan"], sizes["pixel"]),
        granule.identity, is_simulated(granule.header), tuple(granule.notes), layouts,
        zlib.compress(np.diff(granule.time.view("i8"), prepend=0).astype("<i8").tobytes()),
    )  # fmt: skip


def record_of_dataset(dataset: xr.Dataset, position: int) -> Record:
    """For a dataset that the user opened with swathio, and perhaps cut, masked or added to."""
    title = f"dataset {position + 1}"
    if dataset.attrs.get("product") not in PRODUCTS:
        raise InputError(f"{title} has no known attrs['product']: open it with swathio, and keep its attrs")
    lacking = [name for name in ("scan", "pixel") if not dataset.sizes.get(name)]
    lacking += [name for name in ("lat", "lon", "time") if name not in dataset.variables]
    if lacking:
        raise InputError(f"{title} lacks {', '.join(lacking)}")
    if dataset["time"].dims != ("scan",) or dataset["time"].dtype.kind != "M" or dataset["time"].isnull().all():
        raise InputError(f"{title} needs a time coordinate with one date and time for each scan")
    dataset = dataset.copy(deep=True)  # later edits must not disagree with cached columns
    if "channel" in dataset.coords and "channel" not in dataset.dims:
        dataset = dataset.expand_dims("channel")
    quantities = {
        # The vendor's step may not hold for edited values.
        str(name): Quantity.of(str(name), array.attrs | {"storage_step": None}, array.dtype, "channel" in array.dims)
        for name, array in dataset.data_vars.items()
        if set(array.dims) - {"channel"} == _GRID and array.dtype.kind in "biuf"
    }
    channels = tuple(map(str, dataset["channel"].values)) if "channel" in dataset.dims else ()
    layouts = {str(dataset.attrs.get("resolution", "Res0")): Layout(channels, quantities)}
    return Record(
        f"{dataset.attrs.get('source_file', 'memory')} ({title})", Stamp(0, 0, 0), dataset.attrs["product"],
        *_span(dataset["time"].values), (dataset.sizes["scan"], dataset.sizes["pixel"]), Identity(),
        is_simulated(dataset.attrs), tuple(np.atleast_1d(dataset.attrs.get("notes", ())).tolist()), layouts,
        dataset=dataset, token=uuid.uuid4().hex,
    )  # fmt: skip
