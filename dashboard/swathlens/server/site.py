"""What all visitors of one archive share."""

import argparse
import logging
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import panel as pn
import xarray as xr

from swathio.errors import GranuleError
from swathlens import land
from swathlens.api import Archive, make_engine
from swathlens.archive.cache import DEFAULT_MEMORY
from swathlens.engine import raster
from swathlens.engine.core import Engine
from swathlens.errors import SwathLensError
from swathlens.progress import Monitor
from swathlens.views.explorer import Explorer, whole_tab
from swathlens.views.frames import Request, make_frame, request_of
from swathlens.views.state import ViewState

log = logging.getLogger(__name__)


class Site:
    def __init__(self, engine: Engine, buoys: Path | None = None) -> None:
        self.engine, self._buoys = engine, buoys
        self._archive = Archive._around(engine)
        self._logged = time.monotonic()
        # Kernels hand the interpreter back often; each time they would wait out the default 5 ms.
        sys.setswitchinterval(0.0005)
        engine.watcher.add(self)

    def archive_changed(self) -> None:
        if (scanning := self.engine.catalogue.scanning) and time.monotonic() > self._logged + 2:
            self._logged = time.monotonic()
            log.info("Indexing: %d of %d files", *scanning)

    def page(self) -> pn.viewable.Viewable:
        log.info("A visit began%s", f" ({pn.state.user!r})" if pn.state.user else "")
        return whole_tab(Explorer(self._archive), self._buoys)

    def warm_up(self) -> None:
        """Compile the kernels and load the opening view, so that the first visitor does not wait for them."""
        raster.warm_up("mean")
        make_frame(*_opening(_specimen()._engine), None, Monitor())
        rehearsal = Explorer(_specimen())
        rehearsal.__panel__().get_root()
        rehearsal._visit().close()
        if self.engine.catalogue.contents.holdings:
            with suppress(SwathLensError, GranuleError):  # a visitor's page will show it
                make_frame(*_opening(self.engine), None, Monitor())

    def finish_warming(self) -> None:
        """What only a later gesture needs."""
        raster.warm_up(*raster.AGGREGATES)
        for level in ("50m", "10m"):
            land.outlines("global", (0, 0, 1, 1), level)


def _opening(engine: Engine) -> tuple[Engine, Request]:
    return engine, request_of(ViewState(engine), (1_000, 420))


def _specimen() -> Archive:
    """A few made-up samples, since the real archive may be empty or still being indexed."""
    lon, lat = np.meshgrid(np.arange(4.0), np.arange(4.0))
    grid, time = ("scan", "pixel"), np.datetime64("2020-01-01") + np.arange(4).astype("m8[s]")
    coords = {"lon": (grid, lon), "lat": (grid, lat), "time": ("scan", time)}
    return Archive(xr.Dataset({"sst": (grid, lat)}, coords, {"product": "hy2b-smr-l2c"}))


@cache
def _site_for(paths: tuple[str, ...], memory: str, scheduler: str | None) -> Site:
    site = Site(make_engine(paths, memory, scheduler))
    threading.Thread(target=site.finish_warming, daemon=True).start()
    return site


def panel_serve_page(arguments: list[str]) -> pn.viewable.Viewable:
    """The page for `panel serve … --args PATH... [--memory SIZE] [--scheduler ADDRESS]`."""
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    parser.add_argument("--memory", default=DEFAULT_MEMORY)
    parser.add_argument("--scheduler")
    try:
        options, paths = parser.parse_known_args(arguments)
        return _site_for(tuple(paths), options.memory, options.scheduler).page()
    except (SwathLensError, argparse.ArgumentError) as error:
        return pn.pane.Str(f"SwathLens: {error}\n\nUsage: panel serve dashboard/app.py --args DATA")
