"""HY-2B SMR and FY-3 MWRI swath files as lazy, CF-annotated xarray."""

from swathio.dataset import open_granule
from swathio.errors import GranuleError

__all__ = ["GranuleError", "open_granule"]
