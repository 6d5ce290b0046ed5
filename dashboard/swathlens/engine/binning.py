"""Bins of value and of time that are fixed before a pass, so that partial results add up."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from swathlens.engine import marking
from swathlens.engine.recycling import borrow

FINE_BINS = 65_536
_MOST_BINS = 120
_MOST_TIME_BINS = 400
_MINUTE, _HOUR, _DAY = 60, 3_600, 86_400
_SECONDS = (10, 20, 30, *(_MINUTE * n for n in (1, 2, 5, 10, 15, 30)), *(_HOUR * n for n in (1, 2, 3, 6, 12)),
            *(_DAY * n for n in (1, 2, 7, 14, 28, 364)))  # fmt: skip


@dataclass(frozen=True)
class Scale:
    """Fine bins centred on multiples of `step`, so that no stored value lies on an edge."""

    step: float
    first: int = -20_000  # at the vendors' steps, this spans every physical value

    @classmethod
    def fitting(cls, values: np.ndarray) -> "Scale":
        """For a variable whose range is known only from some of its values."""
        if not values.size:
            return cls(0.01)
        low, middle, high = np.percentile(values.astype("f8"), [2, 50, 98])
        span = high - low or float(np.ptp(values)) or abs(middle) or 1.0
        step = 10.0 ** math.floor(math.log10(span / 300))
        return cls(step, round(middle / step) - FINE_BINS // 2)


class Histogram:
    """Fine bins, of which the outermost two also take whatever lies beyond them."""

    def __init__(self, scale: Scale) -> None:
        self.scale = scale
        self.bins = borrow((FINE_BINS,), np.dtype("i8"))
        self.bins.fill(0)
        self.extremes = np.array([np.inf, -np.inf])
        self.transform = (1 / scale.step, 0.5 - scale.first)

    def add(self, values: np.ndarray) -> None:
        if values.size:
            marking.add_to_bins(values, *self.transform, np.empty(values.size, "i4"), self.bins)
            self._widen(values.min(), values.max())

    def _widen(self, lowest: float, highest: float) -> None:
        self.extremes[:] = min(self.extremes[0], lowest), max(self.extremes[1], highest)

    def merge(self, other: "Histogram") -> None:
        self.bins += other.bins
        self._widen(*other.extremes)

    def percentiles(self, *percents: float) -> list[float]:
        """To within a fine bin."""
        running = np.cumsum(self.bins)
        slots = np.searchsorted(running, np.maximum(np.array(percents) / 100 * running[-1], 1))
        return [float((slot + self.scale.first) * self.scale.step) for slot in slots]

    def to_array(self, attrs: dict[str, str], classes: bool = False) -> xr.DataArray:
        """Round-sized bins over the values present. Far outliers share one wide bin at each end."""
        edges, counts = (
            (np.zeros(1), np.zeros(0, "i8")) if self.extremes[0] > self.extremes[1] else self._coarse(classes)
        )
        coords = {
            "value": ("value", (edges[:-1] + edges[1:]) / 2, attrs),
            "lower": ("value", edges[:-1]),
            "upper": ("value", edges[1:]),
        }
        return xr.DataArray(counts, coords, "value", name="count", attrs={"long_name": "Samples"})

    def _coarse(self, classes: bool) -> tuple[np.ndarray, np.ndarray]:
        first, step = self.scale.first, self.scale.step
        ends = np.array(self.transform[0]) * self.extremes + self.transform[1]
        low, high = np.clip(ends + np.array([-1, 1]), 0, FINE_BINS - 1).astype(int)
        occupied = np.flatnonzero(self.bins[low : high + 1]) + low
        low, high = occupied[[0, -1]]
        running = np.cumsum(self.bins[low : high + 1])
        core = np.searchsorted(running, running[-1] * np.array([0.001, 0.999])) + low
        shown = (low, high)
        if not classes and 0 < 5 * (core[1] - core[0]) < high - low:
            margin = (core[1] - core[0]) // 2
            shown = (max(low, core[0] - margin), min(high, core[1] + margin))
        sizes = (size * 10**power for power in range(6) for size in (1, 2, 5))
        group = 1 if classes else next(size for size in sizes if (shown[1] - shown[0]) / size < _MOST_BINS)
        cuts = np.arange((shown[0] + first) // group, (shown[1] + first) // group + 2) * group - first
        cuts = np.unique(np.concatenate([[min(low, cuts[0])], cuts, [max(high + 1, cuts[-1])]]))
        # The outermost fine bins have no outer edge, so nothing may be cut beyond them.
        cuts = np.unique(np.clip(cuts, 0, FINE_BINS))
        counts = np.diff(np.concatenate([[0], running])[np.clip(cuts - low, 0, len(running))])
        edges = (cuts + first - 0.5) * step
        edges[0], edges[-1] = min(edges[0], self.extremes[0]), max(edges[-1], self.extremes[1])
        return edges, counts


@dataclass(frozen=True)
class TimeBins:
    first: int  # nanoseconds since 1970
    width: int
    count: int

    @classmethod
    def none(cls) -> "TimeBins":
        return cls(0, 10**10, 0)

    @classmethod
    def spanning(cls, start: int, end: int) -> "TimeBins":
        seconds = next((size for size in _SECONDS if (end - start) / 1e9 / size <= _MOST_TIME_BINS), _SECONDS[-1])
        width = seconds * 1_000_000_000
        return cls(start // width * width, width, max(end // width - start // width + 1, 0))

    def to_dataset(self, sums: np.ndarray, attrs: dict[str, str]) -> xr.Dataset:
        starts = (self.first + self.width * np.arange(self.count)).astype("M8[ns]")
        series = moments_dataset(sums, "time", starts, attrs)
        series["time"].attrs["long_name"] = "Start of bin (UTC)"
        return series.assign_attrs(bin_seconds=self.width // 1_000_000_000)


def mean_and_std(count: np.ndarray, total: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """NaN where the count is 0. The standard deviation divides by the count."""
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = total / count
        variance = squares / count - mean**2
        # Rounding leaves equal values a variance of a few ulps of their square.
        return mean, np.sqrt(np.where(variance < 1e-14 * mean**2, 0, variance))


def binned_sums(slots: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Count, sum and sum of squares in each of `size` bins."""
    values = values.astype("f8")
    return np.stack([np.bincount(slots, weights, size) for weights in (None, values, values**2)], axis=1)


def moments_dataset(sums: np.ndarray, dim: str, labels: np.ndarray, attrs: dict[str, str]) -> xr.Dataset:
    mean, std = mean_and_std(*sums.T)
    units = {key: value for key, value in attrs.items() if key == "units"}
    variables = {
        "mean": (dim, mean, attrs),
        "std": (dim, std, units),
        "count": (dim, sums[:, 0].astype("i8")),
    }
    return xr.Dataset(variables, {dim: labels})
