"""The xarray backend, `engine="swathio"`."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from swathio.dataset import describe, to_dataset
from swathio.swath import Granule


class SwathioBackend(BackendEntrypoint):
    description = "HY-2B SMR L2A and L2C, and FY-3 MWRI L1 swaths"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "resolution")
    supports_groups = True

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        resolution: str = "Res0",
    ) -> xr.Dataset:
        return _without(describe(filename_or_obj), resolution, drop_variables)

    def open_groups_as_dict(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None
    ) -> dict[str, xr.Dataset]:
        granule = describe(filename_or_obj)
        groups = {f"/{resolution}": _without(granule, resolution, drop_variables) for resolution in granule.swaths}
        header = {key: value for key, value in groups["/Res0"].attrs.items() if key != "resolution"}
        return {"/": xr.Dataset(attrs=header), **groups}

    def open_datatree(self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None) -> xr.DataTree:
        return xr.DataTree.from_dict(self.open_groups_as_dict(filename_or_obj, drop_variables=drop_variables))

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """By name only: xarray asks this of every file that anyone opens."""
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        name = Path(filename_or_obj).name.upper()
        return name.endswith((".H5", ".HDF")) and ("_SMR_L2" in name or "_MWRI" in name)


def _without(granule: Granule, resolution: str, dropped: str | Iterable[str] | None) -> xr.Dataset:
    names = [dropped] if isinstance(dropped, str) else list(dropped or ())
    return to_dataset(granule, resolution).drop_vars(names, errors="ignore")
