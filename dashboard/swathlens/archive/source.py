"""Read a granule's planes, from its file or from the user's dataset."""

from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swathio.container import open_container, unreachable
from swathio.container.base import Container
from swathio.decoders import Positions, Scaled
from swathio.errors import GranuleError
from swathio.formats import read_granule
from swathio.swath import Granule, Reading
from swathlens.archive.cache import ColumnCache
from swathlens.archive.finder import Stamp
from swathlens.archive.record import Record

_BYTES_PER_PLANE = 250  # measured with tracemalloc


class Term(NamedTuple):
    """A variable of the file, and the channel for which it is wanted."""

    name: str
    channel: str | None = None


@dataclass
class _Description:
    granule: Granule
    nbytes: int


class FileSource(ExitStack):
    """Opens the file at the first read, if there is one, and closes it on exit."""

    def __init__(self, record: Record, resolution: str, cache: ColumnCache) -> None:
        super().__init__()
        self._record, self._resolution, self._cache = record, resolution, cache
        self._container: Container | None = None
        self._reading: Reading | None = None
        self._described: Granule | None = None

    def _open(self) -> Container:
        if self._container is None:
            path = Path(self._record.path)
            try:
                stamp = Stamp.of(path.stat())
            except OSError as error:
                raise unreachable(path, error) from error
            if stamp[:2] != self._record.stamp[:2]:
                raise GranuleError(path, "the file has changed since it was indexed")
            self._container = self.enter_context(open_container(path))
        return self._container

    def _describe(self) -> _Description:
        granule = read_granule(Path(self._record.path), self._open())
        granule.swaths = {self._resolution: granule.swath(self._resolution)}
        planes = sum(len(field.planes) for field in granule.swaths[self._resolution].fields.values())
        size = granule.time.nbytes + planes * _BYTES_PER_PLANE + 200 * len(granule.header)
        return _Description(granule, size)

    @property
    def _granule(self) -> Granule:
        if self._described is None:
            key = (self._record.key, "description", self._resolution)
            self._described = self._cache.fetch(key, self._describe).granule
        return self._described

    @property
    def time(self) -> np.ndarray:
        return self._granule.time

    @property
    def header(self) -> dict[str, Any]:
        return self._granule.header

    def identify(self, term: Term) -> Hashable:
        """Equal for terms that have the same values, such as two channels' shared positions."""
        return self._granule.swaths[self._resolution].plane(*term)

    def read(self, term: Term) -> np.ndarray:
        """Values by scan and pixel, or by scan alone."""
        plane = self._granule.swaths[self._resolution].plane(*term)
        self._reading = self._reading or Reading(self._open())
        return self._reading(plane)

    def read_scan(self, term: Term, scan: int) -> np.ndarray:
        plane = self._granule.swaths[self._resolution].plane(*term)
        return Reading(self._open(), slice(scan, scan + 1))(plane)[0]


class DatasetSource(ExitStack):
    def __init__(self, record: Record) -> None:
        super().__init__()
        assert record.dataset is not None
        self._dataset = record.dataset
        self.time: np.ndarray = self._dataset["time"].values.astype("M8[ns]")
        self.header: dict[str, Any] = dict(self._dataset.attrs)

    def identify(self, term: Term) -> Hashable:
        return term if "channel" in self._dataset[term.name].dims else term.name

    def _plane(self, term: Term) -> np.ndarray:
        array = self._dataset[term.name]
        if "channel" in array.dims:
            array = array.sel(channel=term.channel)
        return np.ascontiguousarray(array.transpose("scan", "pixel").values)

    def read(self, term: Term) -> np.ndarray:
        if term.name in ("lat", "lon"):
            raw = (self._plane(term._replace(name=name)) for name in ("lat", "lon"))
            return Positions(Scaled(), Scaled())(*raw)[term.name == "lon"]
        return self._plane(term)

    def read_scan(self, term: Term, scan: int) -> np.ndarray:
        return self.read(term)[scan]


Source = FileSource | DatasetSource


def open_source(record: Record, resolution: str, cache: ColumnCache) -> Source:
    return FileSource(record, resolution, cache) if record.dataset is None else DatasetSource(record)
