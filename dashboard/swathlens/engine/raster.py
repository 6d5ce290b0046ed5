"""Datashader's point aggregation, fed batch by batch into arrays that can be merged."""

import threading
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from swathlens.engine.jit import kernel
from swathlens.engine.projection import Extent
from swathlens.engine.recycling import borrow

AGGREGATES = ("mean", "min", "max", "count", "latest")

_compiling = threading.Lock()
_pipelines: dict[str, "_Pipeline"] = {}


class _Pipeline(NamedTuple):
    create: Callable[..., tuple[np.ndarray, ...]]
    extend: Callable[..., None]


def _pipeline(aggregate: str) -> _Pipeline:
    """The steps of `Canvas.points`, which itself would allocate and finalise a whole map for each batch."""
    if aggregate not in _pipelines:
        with _compiling:
            if aggregate not in _pipelines:
                _pipelines[aggregate] = _compile(aggregate)
    return _pipelines[aggregate]


def _compile(aggregate: str) -> _Pipeline:
    import datashader  # slow, and statistics alone do not need it
    import pandas as pd
    from datashader.compiler import compile_components
    from datashader.core import LinearAxis
    from datashader.glyphs import Point
    from datashader.utils import dshape_from_pandas

    reduction = {
        "mean": datashader.mean("value"),
        "min": datashader.min("value"),
        "max": datashader.max("value"),
        "count": datashader.count(),
        "latest": datashader.where(datashader.max("time"), "value"),
    }[aggregate]
    one = np.zeros(1, "f4")
    columns = {"x": one, "y": one, "value": one, "time": np.zeros(1)}
    glyph = Point("x", "y")
    schema = dshape_from_pandas(pd.DataFrame(columns)).measure
    create, info, append, _, _, stage_2, stage_2_functions, _ = compile_components(
        reduction, schema, glyph, antialias=False, cuda=False, partitioned=False
    )
    extend = glyph._build_extend(LinearAxis.mapper, LinearAxis.mapper, info, append, stage_2, stage_2_functions)
    extend(create((1, 1)), _frame(**columns), (1.0, 0.0, 1.0, 0.0), (0.0, 1.0, 0.0, 1.0))
    return _Pipeline(create, extend)


def _frame(**columns: np.ndarray) -> dict[str, SimpleNamespace]:
    """All that Datashader asks of a DataFrame, without the cost of building one."""
    return {name: SimpleNamespace(values=values) for name, values in columns.items()}


def warm_up(*aggregates: str) -> None:
    for aggregate in aggregates:
        _pipeline(aggregate)


class Raster:
    def __init__(self, aggregate: str, width: int, height: int, extent: Extent) -> None:
        self.aggregate, self.shape = aggregate, (height, width)
        left, bottom, right, top = map(float, extent)
        x_scale, y_scale = width / (right - left), height / (top - bottom)
        self._transform = (x_scale, -left * x_scale, y_scale, -bottom * y_scale)
        self._bounds = (left, right, bottom, top)
        self._arrays: tuple[np.ndarray, ...] | None = None  # made at the first point

    def _start(self) -> tuple[np.ndarray, ...]:
        if self._arrays is None:
            create = _pipeline(self.aggregate).create
            blanks = create((1, 1))
            self._arrays = tuple(_recycled(self.shape, blank.dtype, blank.flat[0]) for blank in blanks)
        return self._arrays

    def add(self, x: np.ndarray, y: np.ndarray, value: np.ndarray, time: np.ndarray) -> None:
        """Float32 coordinates and values, and float64 times, which only "latest" reads."""
        if len(x):
            arrays = self._start()
            columns = _frame(x=x, y=y, value=value, time=time)
            _pipeline(self.aggregate).extend(arrays, columns, self._transform, self._bounds)

    def merge(self, other: "Raster") -> None:
        if other._arrays is None:
            return
        if self._arrays is None:
            self._arrays = tuple(_recycled(self.shape, array.dtype, array) for array in other._arrays)
        elif self.aggregate == "latest":
            newer = (other._arrays[0] > self._arrays[0]) | np.isnan(self._arrays[0])
            for mine, theirs in zip(self._arrays, other._arrays, strict=True):
                np.copyto(mine, theirs, where=newer)
        else:
            combine: Any = {"min": np.fmin, "max": np.fmax}.get(self.aggregate, np.add)
            for mine, theirs in zip(self._arrays, other._arrays, strict=True):
                combine(mine, theirs, out=mine)

    def finish(self) -> np.ndarray:
        """The picture, bottom row first; empty pixels are NaN, or 0 in a count."""
        if self.aggregate == "count":
            return _recycled(self.shape, np.dtype("u4"), self._arrays[0] if self._arrays else 0)
        if self._arrays is None or self.aggregate != "mean":
            return _recycled(self.shape, np.dtype("f4"), self._arrays[-1] if self._arrays else np.nan)
        picture = _recycled(self.shape, np.dtype("f4"), None)
        _divide(self._arrays[0].ravel(), self._arrays[1].ravel(), picture.ravel())
        return picture


def _recycled(shape: tuple[int, int], dtype: np.dtype, content: Any) -> np.ndarray:
    array = borrow(shape, dtype)
    if content is not None:
        array[...] = content
    return array


@kernel
def _divide(totals: np.ndarray, counts: np.ndarray, means: np.ndarray) -> None:
    for i in range(len(totals)):
        means[i] = totals[i] / counts[i]
