"""The kernels that mark which conditions each sample meets, and sum up those that meet enough."""

import numpy as np

from swathlens.engine.jit import brief_kernel, finite_kernel, inline, kernel

VALID, UNFLAGGED, IN_REGION, IN_VALUES, IN_TIME, IN_WHERE = 1, 2, 4, 8, 16, 32
SELECTED = 63

COUNT, SUM, SQUARES, LOWEST, HIGHEST = range(5)


@kernel
def mark(
    lon: np.ndarray, lat: np.ndarray, values: np.ndarray, flags: np.ndarray, time: np.ndarray,
    scans: np.ndarray, limits: np.ndarray, excluded: int, first: int, last: int, marks: np.ndarray,
) -> None:  # fmt: skip
    """Mark the samples of `scans`. The columns are flat."""
    west, east, far_east, south, north = limits[0], limits[1], limits[2], limits[3], limits[4]
    low, high = limits[5], limits[6]
    unwanted = np.uint16(excluded)
    pixels = len(values) // len(scans)
    start = 0
    while start < len(scans):
        if not scans[start]:
            start += 1
            continue
        # Neighbouring scans are done as one run, which vectorises better than one scan does.
        timely = first <= time[start] <= last
        stop = start + 1
        while stop < len(scans) and scans[stop] and (first <= time[stop] <= last) == timely:
            stop += 1
        base = np.uint8(IN_WHERE + IN_TIME * timely)
        for i in range(np.uint64(start * pixels), np.uint64(stop * pixels)):
            x, y, value = lon[i], lat[i], values[i]
            inside = (y >= south) & (y <= north) & (((x >= west) & (x <= east)) | (x <= far_east))
            marks[i] = (
                base
                | np.uint8(value == value) * np.uint8(VALID)
                | np.uint8(np.uint16(flags[i] & unwanted) == 0) * np.uint8(UNFLAGGED)
                | np.uint8(inside) * np.uint8(IN_REGION)
                | np.uint8((value >= low) & (value <= high)) * np.uint8(IN_VALUES)
            )
        start = stop


@brief_kernel
def choose_scans(
    time: np.ndarray,
    ascending: np.ndarray,
    counts: np.ndarray,
    first: int,
    last: int,
    direction: int,
    scans: np.ndarray,
) -> int:
    """Set `scans`, and return their total count. `direction` is 1 for ascending, 0 for descending, -1 for both."""
    total = 0
    for scan in range(len(time)):
        scans[scan] = (first <= time[scan]) & (time[scan] <= last) & ((direction < 0) | (ascending[scan] == direction))
        total += counts[scan] * scans[scan]
    return total


@inline
def count_marked(marks: np.ndarray, need: int) -> int:
    wanted = np.uint8(need)
    count = np.uint32(0)
    for i in range(len(marks)):
        count = np.uint32(count + np.uint32(np.uint8(marks[i] & wanted) == wanted))
    return int(count)


@inline
def _gather(values: np.ndarray, marks: np.ndarray, need: int, spare: np.ndarray) -> int:
    """Count a scan's values whose marks include `need`, and copy them to `spare` unless they are the whole scan."""
    count = count_marked(marks, need)
    if 0 < count < len(values):
        kept = np.uint64(0)
        for i in range(len(values)):
            spare[kept] = values[i]
            kept += np.uint64(marks[i] & need == need)
    return count


@finite_kernel
def _moments(values: np.ndarray) -> tuple[float, float, float, float]:
    total = squares = 0.0
    lowest = highest = values[0]
    for i in range(len(values)):
        value = np.float64(values[i])
        total += value
        squares += value * value
        lowest, highest = min(lowest, values[i]), max(highest, values[i])
    return total, squares, lowest, highest


@finite_kernel
def add_to_bins(values: np.ndarray, scale: float, offset: float, slots: np.ndarray, bins: np.ndarray) -> None:
    last = len(bins) - 1.0
    for i in range(len(values)):
        slots[i] = np.int32(min(max(values[i] * scale + offset, 0.0), last))
    for i in range(len(values)):
        bins[np.uint32(slots[i])] += 1


@kernel
def summarise(
    values: np.ndarray, marks: np.ndarray, time: np.ndarray, scans: np.ndarray,
    histogram_need: int, series_need: int, scale: float, offset: float, first_bin: int, bin_width: int,
    bins: np.ndarray, extremes: np.ndarray, series: np.ndarray, totals: np.ndarray,
    spare: np.ndarray, slots: np.ndarray,
) -> None:  # fmt: skip
    """Add a granule to the histogram (`bins`, `extremes`), the `series` and the `totals`.

    `spare` and `slots` are scratch space, each longer than a scan.
    """
    for scan in range(len(values)):
        if not scans[scan]:
            continue
        timely = marks[scan, 0] & IN_TIME != 0
        if not timely and series_need & IN_TIME:
            continue
        count = _gather(values[scan], marks[scan], series_need, spare)
        kept = values[scan] if count == values.shape[1] else spare[:count]
        lowest, highest = np.inf, -np.inf
        if len(kept):
            total, squares, lowest, highest = _moments(kept)
            slot = (time[scan] - first_bin) // bin_width
            if time[scan] >= first_bin and slot < len(series):
                series[slot, COUNT] += len(kept)
                series[slot, SUM] += total
                series[slot, SQUARES] += squares
            if timely:
                totals[COUNT] += len(kept)
                totals[SUM] += total
                totals[SQUARES] += squares
                totals[LOWEST], totals[HIGHEST] = min(totals[LOWEST], lowest), max(totals[HIGHEST], highest)
        if timely:
            if histogram_need != series_need | IN_TIME:
                count = _gather(values[scan], marks[scan], histogram_need, spare)
                kept = values[scan] if count == values.shape[1] else spare[:count]
                if len(kept):
                    _, _, lowest, highest = _moments(kept)
            add_to_bins(kept, scale, offset, slots, bins)
            extremes[0], extremes[1] = min(extremes[0], lowest), max(extremes[1], highest)


@kernel
def count_flag_words(flags: np.ndarray, marks: np.ndarray, scans: np.ndarray, words: np.ndarray) -> None:
    """Count each combination of flags among the samples that only flags could remove."""
    need = SELECTED & ~UNFLAGGED
    for scan in range(len(flags)):
        if not scans[scan]:
            continue
        row, marked = flags[scan], marks[scan]
        differs = np.uint16(0)
        for i in range(len(row)):
            differs = np.uint16(differs | (row[i] ^ row[0]))
        if not differs:
            words[row[0]] += count_marked(marked, need)
            continue
        word, run = row[0], 0
        for i in range(len(row)):
            if row[i] != word:
                words[word] += run
                word, run = row[i], 0
            run += marked[i] & need == need
        words[word] += run


@kernel
def list_marked(marks: np.ndarray, scans: np.ndarray, need: int, found: np.ndarray) -> int:
    """Put in `found` the flat indices of the samples whose marks include `need`; returns how many."""
    pixels = marks.shape[1]
    count = 0
    for scan in range(len(marks)):
        if scans[scan]:
            for pixel in range(pixels):
                found[np.uint64(count)] = scan * pixels + pixel
                count += marks[scan, pixel] & need == need
    return count
