"""Spread each sample over its ground cell, so that a swath is solid at every zoom.

A sample counts in the pixel that holds its centre, and in every pixel whose centre its cell covers.
The cell reaches halfway to the neighbouring samples, but never across a gap.
"""

import math
from typing import NamedTuple

import numpy as np

from swathlens.engine.columns import NO_TIME, Places
from swathlens.engine.jit import inline, kernel

_SECANT = 1 / np.cos(np.radians(np.minimum(np.arange(721) / 8 + 1 / 8, 89.5)))
_SMALL_CELL = 1.0  # reach, in pixels, up to which a cell's bounding box stands in for it
_BATCH = 32_768


class Mesh(NamedTuple):
    joined: np.ndarray  # whether no scan is missing between each scan and the next
    reach: np.ndarray  # each scan's greatest half-width and half-height of a cell, on the ground
    steps: np.ndarray  # the usual distances between scans and between pixels


def mesh_of(places: Places, time: np.ndarray, wraps: bool) -> Mesh:
    known = (time[1:] != NO_TIME) & (time[:-1] != NO_TIME)
    pauses = np.abs(np.diff(time.astype("f8")))
    usual = max(np.median(pauses[known]), 0) if known.any() else 0
    joined = np.append(~known | (pauses <= 1.6 * usual) | (usual == 0), False)
    steps = _usual_steps(places.x, places.y, wraps)
    return Mesh(joined, _reach(places.x, places.y, joined, steps, wraps), steps)


@inline
def _stretch(x: float, y: float, wraps: bool) -> tuple[float, float]:
    """Plane units per unit on the ground, across and up."""
    if wraps:
        return _SECANT[np.uint32(min(abs(y), 90.0) * 8)], 1.0
    scale = 1 + (x * x + y * y) / 162_359_000  # the square of the Earth's diameter in km
    return scale, scale


@inline
def _offset(
    x: np.ndarray,
    y: np.ndarray,
    scan: int,
    pixel: int,
    by_scans: int,
    by_pixels: int,
    limit: float,
    wraps: bool,
) -> tuple[bool, float, float]:
    """Whether the neighbour is there and within `limit` on the ground, and the way to it."""
    other_scan, other_pixel = scan + by_scans, pixel + by_pixels
    if not (0 <= other_scan < x.shape[0] and 0 <= other_pixel < x.shape[1]):
        return False, 0.0, 0.0
    own_x, own_y = np.float64(x[scan, pixel]), np.float64(y[scan, pixel])
    dx, dy = x[other_scan, other_pixel] - own_x, y[other_scan, other_pixel] - own_y
    if dx != dx:
        return False, 0.0, 0.0
    if wraps and abs(dx) > 180:
        dx -= math.copysign(360.0, dx)
    across, up = _stretch(own_x, own_y, wraps)
    near = (dx * up) ** 2 + (dy * across) ** 2 <= (limit * across * up) ** 2
    return near and not (wraps and abs(dx) > 60), dx, dy


@kernel
def _usual_steps(x: np.ndarray, y: np.ndarray, wraps: bool) -> np.ndarray:
    steps = np.zeros(2)
    for axis in range(2):
        found = []
        for scan in range(0, x.shape[0], max(x.shape[0] // 40, 1)):
            for pixel in range(0, x.shape[1], max(x.shape[1] // 10, 1)):
                there, dx, dy = _offset(x, y, scan, pixel, 1 - axis, axis, np.inf, wraps)
                if there:
                    across, up = _stretch(x[scan, pixel], y[scan, pixel], wraps)
                    found.append(math.hypot(dx / across, dy / up))
        if found:
            steps[axis] = np.median(np.array(found))
    # A lone scan or pixel has square cells.
    return np.where(steps > 0, steps, steps.max())


@inline
def _arms(
    x: np.ndarray,
    y: np.ndarray,
    joined: np.ndarray,
    scan: int,
    pixel: int,
    axis: int,
    limit: float,
    wraps: bool,
) -> tuple[bool, float, float, bool, float, float]:
    """The ways to the previous and the next sample along an axis; a missing one mirrors the other."""
    before, x0, y0 = _offset(x, y, scan, pixel, axis - 1, -axis, limit, wraps)
    after, x1, y1 = _offset(x, y, scan, pixel, 1 - axis, axis, limit, wraps)
    if axis == 0:
        before, after = before and joined[scan - 1], after and joined[scan]
    if not before:
        x0, y0 = (-x1, -y1) if after else (0.0, 0.0)
    if not after:
        x1, y1 = -x0, -y0
    return before, x0, y0, after, x1, y1


@inline
def _corners(
    x: np.ndarray, y: np.ndarray, joined: np.ndarray, steps: np.ndarray, scan: int, pixel: int, wraps: bool,
    corners: np.ndarray,
) -> None:  # fmt: skip
    """The cell's corners, relative to its sample, in order round it."""
    back, bx, by, fore, fx, fy = _arms(x, y, joined, scan, pixel, 0, 4 * steps[0], wraps)
    left, lx, ly, right, rx, ry = _arms(x, y, joined, scan, pixel, 1, 4 * steps[1], wraps)
    if not ((back or fore) and (left or right)):
        across, up = _stretch(x[scan, pixel], y[scan, pixel], wraps)
        if not (back or fore or left or right):
            rx, ry = steps[1] * across, 0.0
            lx, ly = -rx, 0.0
        if not (back or fore):  # at a right angle to the other axis, and of the usual length
            size = steps[0] / max(math.hypot(rx / across, ry / up), 1e-12)
            fx, fy = -ry / up * across * size, rx / across * up * size
            bx, by = -fx, -fy
        else:
            size = steps[1] / max(math.hypot(fx / across, fy / up), 1e-12)
            rx, ry = -fy / up * across * size, fx / across * up * size
            lx, ly = -rx, -ry
    for corner in range(4):
        forward, rightward = corner >= 2, corner in (1, 2)
        has_scan, ax, ay = (fore, fx, fy) if forward else (back, bx, by)
        has_pixel, cx, cy = (right, rx, ry) if rightward else (left, lx, ly)
        there, dx, dy = _offset(
            x, y, scan, pixel, 2 * forward - 1, 2 * rightward - 1, 4 * (steps[0] + steps[1]), wraps
        )
        if not (there and has_scan and has_pixel):
            dx, dy = ax + cx, ay + cy
        corners[corner, 0], corners[corner, 1] = (ax + cx + dx) / 4, (ay + cy + dy) / 4


@kernel
def _reach(x: np.ndarray, y: np.ndarray, joined: np.ndarray, steps: np.ndarray, wraps: bool) -> np.ndarray:
    reach = np.zeros((len(x), 2), np.float32)
    corners = np.empty((4, 2))
    for scan in range(len(x)):
        pixel = 0
        while pixel < x.shape[1]:
            if x[scan, pixel] != x[scan, pixel]:
                pixel += 1
                continue
            _corners(x, y, joined, steps, scan, pixel, wraps, corners)
            across, up = _stretch(x[scan, pixel], y[scan, pixel], wraps)
            for corner in range(4):
                reach[scan, 0] = max(reach[scan, 0], abs(corners[corner, 0]) / across)
                reach[scan, 1] = max(reach[scan, 1], abs(corners[corner, 1]) / up)
            pixel += max(x.shape[1] // 16, 1)  # cells change slowly along a scan
    return reach


@kernel
def padded_bounds(bounds: np.ndarray, reach: np.ndarray, wraps: bool) -> np.ndarray:
    """Each scan's bounds, widened to hold its cells."""
    padded = np.empty_like(bounds)
    for scan in range(len(bounds)):
        padded[scan] = bounds[scan]
        if bounds[scan, 0] == bounds[scan, 0]:
            far_x = max(abs(bounds[scan, 0]), abs(bounds[scan, 2]))
            across, up = _stretch(far_x, max(abs(bounds[scan, 1]), abs(bounds[scan, 3])), wraps)
            for side in range(4):
                pad = 2 * reach[scan, side % 2] * (up if side % 2 else across)
                padded[scan, side] += pad if side >= 2 else -pad
    return padded


@inline
def _fill_cell(
    corners: np.ndarray,
    centre_x: float,
    centre_y: float,
    width: int,
    height: int,
    out: np.ndarray,
    count: int,
) -> int:
    """Append the pixels that a cell covers, given in pixels; returns the new count."""
    own_column, own_row = math.floor(centre_x), math.floor(centre_y)
    own_pending = 0 <= own_column < width and 0 <= own_row < height
    bottom = centre_y + min(min(corners[0, 1], corners[1, 1]), min(corners[2, 1], corners[3, 1]))
    top = centre_y + max(max(corners[0, 1], corners[1, 1]), max(corners[2, 1], corners[3, 1]))
    for row in range(max(math.ceil(bottom - 0.5), 0), min(math.ceil(top - 0.5), height)):
        level = row + 0.5 - centre_y
        start, stop = np.inf, -np.inf
        for edge in range(4):
            crossing = corners[edge, 0] + (level - corners[edge, 1]) * corners[edge, 2]
            crosses = (corners[edge, 1] <= level) != (corners[(edge + 1) & 3, 1] <= level)
            start, stop = (
                min(start, crossing if crosses else np.inf),
                max(stop, crossing if crosses else -np.inf),
            )
        if start > stop:
            continue
        first, last = max(math.ceil(centre_x + start - 0.5), 0), min(math.ceil(centre_x + stop - 0.5), width)
        for column in range(first, last):
            out[0, np.uint64(count)], out[1, np.uint64(count)] = column, row
            count += 1
        if row == own_row and first <= own_column < last:
            own_pending = False
    if own_pending:
        out[0, count], out[1, count] = own_column, own_row
        count += 1
    return count


@kernel
def cover(
    x: np.ndarray, y: np.ndarray, values: np.ndarray, marks: np.ndarray, time: np.ndarray, scans: np.ndarray,
    joined: np.ndarray, reach: np.ndarray, steps: np.ndarray, need: int, extent: np.ndarray,
    width: int, height: int, wraps: bool, resume: int, out: np.ndarray, out_time: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """Fill `out` with the column, row and value of covered pixels, from the sample `resume` on.

    Returns how many there are, and the sample to resume from, or -1 at the end.
    """
    x_scale, y_scale = width / (extent[2] - extent[0]), height / (extent[3] - extent[1])
    left, bottom = extent[0], extent[1]
    turn = 360 * x_scale
    pixels = x.shape[1]
    corners = np.empty((4, 3))
    timed = len(out_time) > 0
    count = 0
    for scan in range(resume // pixels, len(x)):
        if not scans[scan]:
            continue
        reach_x, reach_y = reach[scan, 0] * x_scale, reach[scan, 1] * y_scale
        for pixel in range(max(resume - scan * pixels, 0), pixels):
            if marks[scan, pixel] & need != need:
                continue
            if count > _BATCH:
                return count, scan * pixels + pixel
            across, up = _stretch(x[scan, pixel], y[scan, pixel], wraps)
            half_x, half_y = max(reach_x * across, 0.5), max(reach_y * up, 0.5)
            centre_x, centre_y = (x[scan, pixel] - left) * x_scale, (y[scan, pixel] - bottom) * y_scale
            if centre_y < -2 * half_y or centre_y > height + 2 * half_y:
                continue
            if wraps:  # start from the westmost copy that can show
                if centre_x < -2 * half_x:
                    centre_x += turn
                elif centre_x - turn >= -2 * half_x:
                    centre_x -= turn
            began = count
            while -2 * half_x <= centre_x <= width + 2 * half_x:
                if half_y <= _SMALL_CELL and reach_x * up <= _SMALL_CELL:
                    # Adding a whole number first makes truncation a floor.
                    first = max(int(centre_x - half_x + 65536.5) - 65536, 0)
                    last = min(int(centre_x + half_x + 65536.5) - 65536, width)
                    lowest = max(int(centre_y - half_y + 16.5) - 16, 0)
                    for row in range(lowest, min(int(centre_y + half_y + 16.5) - 16, height)):
                        for column in range(first, last):
                            out[0, np.uint64(count)], out[1, np.uint64(count)] = column, row
                            count += 1
                else:
                    _corners(x, y, joined, steps, scan, pixel, wraps, corners)
                    for corner in range(4):
                        corners[corner, 0] *= x_scale
                        corners[corner, 1] *= y_scale
                    for edge in range(4):
                        rise = corners[(edge + 1) & 3, 1] - corners[edge, 1]
                        corners[edge, 2] = (corners[(edge + 1) & 3, 0] - corners[edge, 0]) / rise
                    count = _fill_cell(corners, centre_x, centre_y, width, height, out, count)
                if not wraps:
                    break
                centre_x += turn
            for index in range(began, count):
                out[2, np.uint64(index)] = values[scan, pixel]
            if timed:
                out_time[began:count] = time[scan]
    return count, -1


def buffer_size(width: int, height: int) -> int:
    """A batch, and then one cell that fills the map on both sides of the seam."""
    return _BATCH + 2 * (width * height + 2)
