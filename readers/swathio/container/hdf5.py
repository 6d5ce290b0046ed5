"""HDF5 through h5py."""

from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from swathio.container.base import Key, Stored
from swathio.text import decode_text, plain_value


class Hdf5:
    format = "HDF5"

    def __init__(self, path: Path) -> None:
        # No lock: some network disks have none, and a reader must not block the data feed.
        # No chunk cache: each chunk is wanted once.
        try:
            self._file = h5py.File(path, "r", locking=False, rdcc_nbytes=0)
        except OSError as error:
            if "locking" not in str(error):
                raise
            # This process has the file open already, and HDF5 wants the same locking mode.
            self._file = h5py.File(path, "r")
        self._opened: dict[str, h5py.h5d.DatasetID] = {}

    @cached_property
    def _members(self) -> dict[str, tuple[bytes, int]]:
        """Raw name and kind by path. Links to other files are not followed."""
        members: dict[str, tuple[bytes, int]] = {}

        def visit(name: bytes, info: Any) -> None:
            members[decode_text(name)] = (name, info.type)

        h5py.h5o.visit(self._file.id, visit, info=True)
        return members

    def _dataset(self, path: str) -> h5py.h5d.DatasetID:
        if path not in self._opened:
            name = path.encode() if path.isascii() else self._members[path][0]
            self._opened[path] = h5py.h5d.open(self._file.id, name)
        return self._opened[path]

    def header(self) -> dict[str, Any]:
        header = _attrs(self._file)
        for name, kind in self._members.values():
            if kind == h5py.h5o.TYPE_GROUP and h5py.h5a.get_num_attrs(h5py.h5g.open(self._file.id, name)):
                header = _attrs(self._file[name]) | header
        return header

    def datasets(self) -> list[Stored]:
        paths = [path for path, (_, kind) in self._members.items() if kind == h5py.h5o.TYPE_DATASET]
        return [Stored(path, self._dataset(path).shape or (), self._dtype(path)) for path in paths]

    def _dtype(self, path: str) -> np.dtype:
        try:
            return np.dtype(self._dataset(path).dtype)
        except TypeError:  # numpy has no such type; the other datasets are still good
            return np.dtype("V1")

    def attrs(self, path: str) -> dict[str, Any]:
        dataset = self._dataset(path)
        return _attrs(h5py.Dataset(dataset)) if h5py.h5a.get_num_attrs(dataset) else {}

    def read(self, path: str, key: Key) -> np.ndarray:
        return np.asarray(h5py.Dataset(self._dataset(path), readonly=True)[key])

    def close(self) -> None:
        self._opened.clear()
        self._file.close()


def _attrs(node: h5py.HLObject) -> dict[str, Any]:
    attrs = {}
    manager = node.attrs
    for name in manager:
        try:
            value = manager[name]
        except (OSError, TypeError):
            value = "(unreadable)"
        attrs[decode_text(name)] = "" if isinstance(value, h5py.Empty) else plain_value(value)
    return attrs
