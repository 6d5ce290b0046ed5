"""Simulated archives for the benchmarks, made once in the cache folder."""

from pathlib import Path

from swathlens import demo
from swathlens.folders import cache_folder
from swathlens.progress import terminal_monitor

FLAGS = ("land", "ice", "rain")


def demo_day() -> Path:
    """One day of every product, with every dataset."""
    return _simulated(cache_folder() / f"demo-v{demo.VERSION}", 1, demo.PRODUCTS, ())


def days_of_37v(days: int) -> Path:
    """L2A TC files that hold only 37V, its positions and its flags."""
    return _simulated(cache_folder() / f"benchmark-v{demo.VERSION}" / f"{days}-days", days, ("tc",), ("37V",))


def _simulated(folder: Path, days: int, products: tuple[str, ...], only: tuple[str, ...]) -> Path:
    with terminal_monitor(f"Simulating {days} days") as monitor:
        demo.simulate(folder, days, products, only, monitor)
    return folder / demo.GRANULES
