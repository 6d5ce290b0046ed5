"""The engine against the stock recipe, first loads, and growth."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np

from benchmarks import stock
from benchmarks.data import FLAGS, days_of_37v, demo_day
from swathio.container.hdf5 import Hdf5
from swathlens import Archive, Query

REPEATS = 15


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return (time.perf_counter() - began) * 1000, result


def boxes(near_global: bool) -> Iterator[tuple[float, ...]]:
    """A new one for each repeat, and one more to warm up with."""
    random = np.random.default_rng(1)
    for _ in range(REPEATS + 1):
        if near_global:
            yield tuple(np.round(np.array([-175, -85, 175, 85]) + random.uniform(-4, 4, 4), 2).tolist())
        else:  # in the Pacific, so that the flags leave most of it
            west, south = round(random.uniform(-175, -135), 2), round(random.uniform(-55, 30), 2)
            yield west, south, west + 20, south + 20


def _check_equal(ours: Any, theirs: dict[str, Any]) -> None:
    np.testing.assert_allclose(astuple(ours.stats), theirs["stats"], rtol=1e-9)
    np.testing.assert_allclose(ours.map.values, theirs["map"], rtol=1e-6)
    np.testing.assert_array_equal(ours.histogram.values, theirs["histogram"])
    series = ours.series.to_dataframe().query("count > 0")
    np.testing.assert_array_equal(series.index.values, theirs["series"].index.values)
    np.testing.assert_allclose(series[["mean", "count"]], theirs["series"][["mean", "count"]], rtol=1e-9)


def against_stock() -> Iterator[str]:
    for days, cases in ((1, (True,)), (14, (True, False))):
        archive, frame = Archive(days_of_37v(days)), stock.load_frame(days_of_37v(days))
        archive.query(Query(exclude=FLAGS), footprints=True)
        for near_global in cases:
            times = []
            for bbox in boxes(near_global):
                query = Query(exclude=FLAGS, bbox=bbox)
                plain, result = timed(partial(archive.query, query))
                solid, _ = timed(partial(archive.query, query, footprints=True))
                edges = np.append(result.histogram["lower"], result.histogram["upper"][-1])
                baseline, expected = timed(
                    partial(stock.answer, frame, bbox, edges, result.series.attrs["bin_seconds"])
                )
                _check_equal(result, expected)
                times.append((plain, solid, baseline))
            plain, solid, baseline = np.median(times[1:], axis=0)
            yield (
                f"{days} days ({len(frame) / 1e6:.1f} M), {'near-global' if near_global else '20° box'}: "
                f"{plain:.1f} ms, stock {baseline:.0f} ms, {baseline / plain:.1f}x, equal; "
                f"with footprints {solid:.0f} ms"
            )


def first_load() -> Iterator[str]:
    folder = demo_day()
    files, query = sorted(folder.glob("*L2A_TC*")), Query("hy2b-smr-l2a-tc", "37V", exclude=FLAGS)
    times = []
    for _ in range(REPEATS + 1):
        ours, _ = timed(partial(Archive(folder).stats, query))
        bare, _ = timed(lambda: [stock.read_bare(path, every_flag=True) for path in files])
        times.append((ours, bare))
    ours, bare = np.median(times[1:], axis=0)
    yield f"a channel of {len(files)} granules: {ours:.0f} ms, bare h5py {bare:.0f} ms, {ours / bare:.2f}x"

    archive, read, original = Archive(folder), set(), Hdf5.read
    archive.query(query.replace(resolution="Res6"))

    def recording(container: Hdf5, path: str, key: Any) -> np.ndarray:
        read.add(path.rpartition("/")[2])
        return original(container, path, key)

    Hdf5.read = recording
    try:
        took, _ = timed(partial(archive.query, query.replace(resolution="Res6", variable="18V")))
    finally:
        Hdf5.read = original
    yield f"37V to 18V at Res6: {took:.0f} ms, reading only {sorted(read)}"


def growth() -> Iterator[str]:
    Archive(days_of_37v(1)).query(Query(exclude=FLAGS), footprints=True)  # compiling is not part of any figure
    for days in (1, 7, 14):
        archive = Archive(days_of_37v(days))
        tracemalloc.start()
        total = archive.query(Query(exclude=FLAGS), footprints=True).total
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.reset_peak()
        archive.query(Query(exclude=FLAGS, bbox=(-170, -80, 170, 80)))
        temporary = tracemalloc.get_traced_memory()[1] - held
        tracemalloc.stop()
        took = np.median([timed(partial(archive.query, Query(exclude=FLAGS, bbox=bbox)))[0] for bbox in boxes(True)])
        yield (
            f"{days} days: {took:.0f} ms, {took / total * 1e6:.1f} ns a sample; held {held / 1e6:.0f} MB, "
            f"{held / total:.1f} bytes a sample; {temporary / 1e6:.1f} MB more during a query"
        )
