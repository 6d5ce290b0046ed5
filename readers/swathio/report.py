"""A text report on any HDF file: what a user sends in when a file is refused."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swathio.container import open_container
from swathio.container.base import Container
from swathio.dataset import is_simulated
from swathio.errors import GranuleError
from swathio.formats import read_granule
from swathio.products import FLAGS, PRODUCTS, RETRIEVALS
from swathio.swath import Granule, Reading


def report(path: Path) -> str:
    """Raises GranuleError only if the file cannot be opened as HDF at all."""
    with open_container(path) as container:
        lines = [f"File: {path.name}", f"Container: {container.format}, {path.stat().st_size:,} bytes"]
        try:
            lines += _recognised(read_granule(path, container), container)
        except GranuleError as error:
            lines.append(f"Refused: {error.cause}")
        except (OSError, RuntimeError) as error:
            lines.append(f"Damaged: {error}")
        lines += ["", "Header:", *_attributes(container.header(), "  "), "", "Datasets:"]
        for stored in container.datasets():
            lines.append(f"  {stored.path}  {stored.shape}  {stored.dtype}")
            lines += _attributes(container.attrs(stored.path), "      ")
    return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """Text from a file, with nothing in it that a terminal would obey."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _attributes(attrs: dict[str, Any], indent: str) -> list[str]:
    return [f"{indent}{key} = {value!s}" for key, value in attrs.items()]


def _recognised(granule: Granule, container: Container) -> Iterator[str]:
    simulated = ", SIMULATED" if is_simulated(granule.header) else ""
    yield f"Product: {granule.product} ({PRODUCTS[granule.product].title}{simulated})"
    first, last = (np.datetime_as_string(end(granule.time), "s") for end in (np.nanmin, np.nanmax))
    yield f"Time: {first} to {last} UTC"
    for resolution, swath in granule.swaths.items():
        yield ""
        yield f"{resolution}: {swath.sizes['scan']} scans of {swath.sizes['pixel']} pixels"
        yield f"  flags: {', '.join(flag for flag in FLAGS if flag in swath.fields) or 'none'}"
        for name in swath.channels or [name for name in RETRIEVALS if name in swath.fields]:
            read = Reading(container)
            variable = "tb" if swath.channels else name
            values = read(swath.plane(variable, name))
            known = values[np.isfinite(values)]
            failed = 0 if swath.channels else int(read(swath.plane(f"{name}_failed", None)).sum())
            line = f"  {name}: {known.size:,} values, {values.size - known.size - failed:,} no data"
            line += "" if swath.channels else f", {failed:,} failed"
            units = swath.fields[variable].attrs["units"]
            yield line + (f"; {known.min():g} to {known.max():g} {units}" if known.size else "")
    yield from ("", "Notes:", *(f"  {note}" for note in granule.notes or ["none"]))
