"""Stored numbers to physical values. Decoders compare equal when they decode alike, and pickle."""

from dataclasses import dataclass

import numpy as np


def is_any(raw: np.ndarray, values: tuple[float, ...]) -> np.ndarray:
    found = np.zeros(raw.shape, bool)
    for value in values:
        found |= raw == value
    return found


@dataclass(frozen=True)
class Raw:
    def __call__(self, raw: np.ndarray) -> np.ndarray:
        return raw


@dataclass(frozen=True)
class Scaled:
    """Mask fills, then scale, then mask what lies outside the open interval `valid`."""

    slope: float = 1.0
    intercept: float = 0.0
    fills: tuple[float, ...] = ()
    valid: tuple[float, float] | None = None

    def exact(self, raw: np.ndarray) -> np.ndarray:
        values = np.multiply(raw, self.slope, dtype="f8")
        if self.intercept:
            values += self.intercept
        if self.fills:
            values[is_any(raw, self.fills)] = np.nan
        return values

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            values = self.exact(raw).astype("f4")
        low, high = self.valid or (-np.inf, np.inf)
        values[(values <= low) | (values >= high)] = np.nan
        return values


@dataclass(frozen=True)
class Positions:
    """Latitude and longitude, both missing where either is."""

    lat: Scaled
    lon: Scaled
    joint_fill: float | None = None  # a legal coordinate alone; a fill when both hold it

    def __call__(self, raw_lat: np.ndarray, raw_lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lat, lon = self.lat.exact(raw_lat), self.lon.exact(raw_lon)
        # Most granules need none of the masking, which would double the time to load them.
        tidy = not lat.size or (lat.min() >= -90 and lat.max() <= 90 and lon.min() >= -180 and lon.max() < 180)
        if not tidy:
            missing = ~((lat >= -90) & (lat <= 90) & (lon >= -180) & (lon <= 360))
            lat[missing] = lon[missing] = np.nan
            lon[lon >= 180] -= 360
        lat, lon = lat.astype("f4"), lon.astype("f4")
        if self.joint_fill is not None and (filled := raw_lat == self.joint_fill).any():
            filled &= raw_lon == self.joint_fill
            lat[filled] = lon[filled] = np.nan
        lon[lon == 180] = -180  # rounded up to the seam
        return lat, lon


@dataclass(frozen=True)
class Positive:
    """A flag stored as a boolean or a fraction; with `any_column`, one row of them per scan."""

    fills: tuple[float, ...] = ()
    any_column: bool = False

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        flagged = raw > 0
        for fill in self.fills:
            if fill > 0:
                flagged &= raw != raw.dtype.type(fill)
        return np.asarray(flagged.reshape(len(raw), -1).any(axis=1)) if self.any_column and raw.size else flagged


@dataclass(frozen=True)
class Equals:
    values: tuple[float, ...]

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        return is_any(raw, self.values)


@dataclass(frozen=True)
class Digits:
    """Whether any of `count` digits, from `place` upward, is set in a code of this base."""

    base: int
    place: int
    count: int
    fills: tuple[float, ...]

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        code = np.where(is_any(raw, self.fills) | ~(raw >= 0), 0, raw).astype("i8")
        return code // self.base**self.place % self.base**self.count != 0
