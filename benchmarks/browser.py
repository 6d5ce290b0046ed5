"""From a gesture to the repainted page, in Chromium. It shares the cores with the server."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.data import days_of_37v
from tests.support.programs import ROOT, free_port, launch_chromium, running, serving

# Notes when the pointer last acted, when an array last came from the server, and when a plot was last painted.
_CLOCK = """() => {
  window.clock = {acted: 0, answered: 0, painted: 0}
  for (const name of ["wheel", "pointerup"]) addEventListener(name, () => (clock.acted = performance.now()), true)
  for (const model of Bokeh.documents[0].all_models) {
    if (model.type !== "ColumnDataSource") continue
    model.properties.data.change.connect(() => (clock.answered = performance.now()))
  }
  for (const view of Bokeh.index.all_views()) view.repainted?.connect(() => (clock.painted = performance.now()))
}"""
_FIRST_PICTURE = """() => {
  const plots = [...(window.Bokeh?.index?.all_views() ?? [])].filter((view) => view.repainted)
  const drawn = (plot) => plot.model.renderers.some((renderer) => renderer.data_source?.data.image?.[0]?.length > 1000)
  return plots.some((plot) => drawn(plot) && plot.has_finished()) && performance.now()
}"""


def _open(browser: Any, url: str) -> tuple[Any, float]:
    """A new visitor with an empty browser cache, and the seconds from navigation to the first picture."""
    page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
    page.goto(url, wait_until="commit", timeout=180_000)
    return page, page.wait_for_function(_FIRST_PICTURE, polling=30, timeout=180_000).json_value() / 1000


def _latency(page: Any, gesture: Callable[[], None], quiet: int) -> float:
    gesture()
    finished = f"clock.answered > clock.acted && performance.now() - Math.max(clock.answered, clock.painted) > {quiet}"
    page.wait_for_function(finished, polling=100, timeout=120_000)
    return page.evaluate("Math.max(clock.answered, clock.painted) - clock.acted")


def _play(page: Any, rounds: int, quiet: int, kinds: tuple[str, ...]) -> dict[str, list[float]]:
    random = np.random.default_rng(2)
    page.wait_for_timeout(3_000)
    page.evaluate(_CLOCK)

    def wheel(by: int) -> None:
        page.mouse.move(*random.uniform((550, 150), (900, 350)))
        page.mouse.wheel(0, by)

    def drag(start: tuple[int, int], end: tuple[int, int]) -> None:
        page.mouse.move(*(start + random.uniform(-25, 25, 2)))
        page.mouse.down()
        page.mouse.move(*(end + random.uniform(-25, 25, 2)), steps=3)
        page.mouse.up()

    def with_tool(title: str, start: tuple[int, int], end: tuple[int, int]) -> None:
        if page.get_by_title(title, exact=True).count() and active.get("tool") != title:
            page.get_by_title(title, exact=True).click()
            active["tool"] = title
        drag(start, end)

    active = {"tool": "Pan"}
    gestures = {
        "zoom in": lambda: wheel(-200),
        "pan": lambda: with_tool("Pan", (700, 250), (800, 300)),
        "zoom out": lambda: wheel(500),
        "box": lambda: with_tool("Select a box", (480, 140), (900, 380)),
        "brush": lambda: drag((420, 650), (720, 650)),
    }
    times: dict[str, list[float]] = {kind: [] for kind in kinds}
    for _ in range(rounds + 1):
        for kind in kinds:
            times[kind].append(_latency(page, gestures[kind], quiet))
        if page.get_by_text("Clear all").count():
            _latency(page, page.get_by_text("Clear all").click, quiet)
    return {kind: found[1:] for kind, found in times.items()}


def _summary(times: dict[str, list[float]]) -> str:
    each = ", ".join(f"{kind} {np.median(found):.0f}" for kind, found in times.items())
    p50, p95 = np.percentile(np.concatenate(list(times.values())), [50, 95])
    return f"p50 {p50:.0f} ms, p95 {p95:.0f} ms (medians: {each})"


def gestures() -> Iterator[str]:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = launch_chromium(playwright)
        for days in (1, 14):
            with serving(Path(folder) / "log", "serve", days_of_37v(days)) as server:
                firsts = []
                for _ in range(5):
                    page, seconds = _open(browser, server.url)
                    firsts.append(seconds)
                    page.context.close()
                    time.sleep(8)
                first, later = firsts[0], np.median(firsts[1:])
                yield f"{days} days, first picture: very first visitor {first:.2f} s, later ones {later:.2f} s"
                page, _ = _open(browser, f"{server.url}?start=&exclude=land,ice,rain")
                page.locator('[data-test="status"][aria-busy="false"]').wait_for(timeout=180_000)
                yield f"{days} days: {_summary(_play(page, 8, 500, ('zoom in', 'pan', 'zoom out', 'box', 'brush')))}"
                page.context.close()


def stock_app() -> Iterator[str]:
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "panel",
        "serve",
        ROOT / "benchmarks/stock_app.py",
        "--address",
        "127.0.0.1",
        "--port",
        port,
    ]
    command += ["--liveness", "--args", days_of_37v(1)]
    with (
        sync_playwright() as playwright,
        tempfile.TemporaryDirectory() as folder,
        running(
            command,
            f"http://localhost:{port}/liveness",
            Path(folder) / "log",
            env=os.environ | {"PYTHONPATH": str(ROOT)},
        ),
    ):
        browser, url = launch_chromium(playwright), f"http://localhost:{port}/stock_app"
        page, first = _open(browser, url)
        page.context.close()
        page, later = _open(browser, url)
        yield f"1 day, first picture: very first visitor {first:.1f} s, a later one {later:.1f} s"
        yield f"1 day: {_summary(_play(page, 5, 2_500, ('zoom in', 'zoom out', 'box')))}"
