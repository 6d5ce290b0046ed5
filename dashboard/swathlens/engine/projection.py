"""The map planes: plate carrée in degrees, and spherical polar stereographic in kilometres."""

from dataclasses import dataclass
from typing import Any

import numpy as np

EARTH_RADIUS_KM = 6371.0088
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180

Extent = tuple[float, float, float, float]  # left, bottom, right, top


@dataclass(frozen=True)
class Projection:
    pole: int  # 1 north, -1 south, 0 for plate carrée
    world: Extent
    home: Extent

    def forward(self, lon: Any, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        """Keeps the precision that it is given."""
        lon, lat = np.asarray(lon), np.asarray(lat)
        if not self.pole:
            return lon, lat
        radius = 2 * EARTH_RADIUS_KM * np.tan(np.radians(np.minimum(90 - self.pole * lat, 179) / 2))
        angle = np.radians(lon)
        return radius * np.sin(angle), -self.pole * radius * np.cos(angle)

    def inverse(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.asarray(x, "f8"), np.asarray(y, "f8")
        if not self.pole:
            return wrap_longitude(x), y
        lat = 90 - 2 * np.degrees(np.arctan(np.hypot(x, y) / (2 * EARTH_RADIUS_KM)))
        return np.degrees(np.arctan2(x, -self.pole * y)), self.pole * lat


def wrap_longitude(lon: Any) -> Any:
    return np.where((lon >= -180) & (lon < 180), lon, (lon + 180) % 360 - 180)


_POLAR_WORLD: Extent = (-12_000, -12_000, 12_000, 12_000)
_POLAR_HOME: Extent = (-4_000, -4_000, 4_000, 4_000)  # to about 55 degrees of latitude

PROJECTIONS = {
    "global": Projection(0, (-180, -90, 180, 90), (-180, -90, 180, 90)),
    "pacific": Projection(0, (0, -90, 360, 90), (0, -90, 360, 90)),
    "north": Projection(1, _POLAR_WORLD, _POLAR_HOME),
    "south": Projection(-1, _POLAR_WORLD, _POLAR_HOME),
}
GEOGRAPHIC = PROJECTIONS["global"]


def unit_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon, dtype="f8"), np.radians(lat, dtype="f8")
    across = np.cos(lat)
    return np.stack([across * np.cos(lon), across * np.sin(lon), np.sin(lat)], axis=-1)


def chord_to_km(chord: Any) -> Any:
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def km_to_chord(km: float) -> float:
    return float(2 * np.sin(km / (2 * EARTH_RADIUS_KM)))
