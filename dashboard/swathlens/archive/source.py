"""Read a granule's planes, from its file or from the user's dataset."""

from collections.abc import Hashable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swathio.container import open_container, unreachable
from swathio.container.base import Container
from swathio.decoders import Positions, Scaled
from swathio.errors import GranuleError
from swathio.swath import Reading
from swathlens.archive.finder import Stamp
from swathlens.archive.record import Record


class Term(NamedTuple):
    """A variable of the file, and the channel for which it is wanted."""

    name: str
    channel: str | None = None


class FileSource(ExitStack):
    """Opens the file at the first read, if there is one, and closes it on exit."""

    def __init__(self, record: Record, resolution: str) -> None:
        super().__init__()
        self._record, self._layout = record, record.layouts[resolution]
        self._opened: Container | None = None
        self._reading: Reading | None = None

    @property
    def _container(self) -> Container:
        self._opened = self._opened or self._open()
        return self._opened

    def _open(self) -> Container:
        path = Path(self._record.path)
        try:
            stamp = Stamp.of(path.stat())
        except OSError as error:
            raise unreachable(path, error) from error
        if stamp[:2] != self._record.stamp[:2]:
            raise GranuleError(path, "the file has changed since it was indexed")
        return self.enter_context(open_container(path))

    @property
    def time(self) -> np.ndarray:
        return self._record.scan_times()

    @property
    def header(self) -> dict[str, Any]:
        return self._container.header()

    def identify(self, term: Term) -> Hashable:
        """Equal for terms that have the same values, such as two channels' shared positions."""
        return self._layout.plane(*term)

    def read(self, term: Term) -> np.ndarray:
        """Values by scan and pixel, or by scan alone."""
        self._reading = self._reading or Reading(self._container)
        return self._reading(self._layout.plane(*term))

    def read_scan(self, term: Term, scan: int) -> np.ndarray:
        return Reading(self._container, slice(scan, scan + 1))(self._layout.plane(*term))[0]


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


def open_source(record: Record, resolution: str) -> Source:
    return FileSource(record, resolution) if record.dataset is None else DatasetSource(record)
