"""Where shipped assets and the user's caches are."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def asset(name: str) -> Path:
    # An editable install holds a copy of the assets too, but only the checkout's are current.
    checkout = Path(__file__).parents[2]
    if (checkout / "dashboard" / "app.py").is_file():
        return checkout / "assets" / name
    return Path(__file__).parents[1] / "swathlens_assets" / name  # of this installation, should there be two


def cache_folder() -> Path:
    return Path(os.environ.get("SWATHLENS_CACHE") or user_cache_path("swathlens", appauthor=False))
