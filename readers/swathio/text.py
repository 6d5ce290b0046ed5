"""Attribute values, names and dates, however a file spells them."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

_DATE = re.compile(r"\s*(\d{4})(?:[-/.](\d{1,2})[-/.](\d{1,2})|(\d\d)(\d\d))")
_TIME = re.compile(r"(\d{1,2}):(\d{1,2}):(\d{1,2}(?:\.\d+)?)")


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name with case and separators removed, for comparison."""
    return re.sub(r"[\s_-]", "", name).lower()


def decode_text(raw: bytes | str) -> str:
    # h5py hands over text that is not UTF-8 with surrogates in place of its bytes.
    data = raw.encode("utf-8", "surrogateescape") if isinstance(raw, str) else bytes(raw)
    data = data.split(b"\0", 1)[0]
    try:
        return data.decode("utf-8").strip()
    except UnicodeDecodeError:
        return data.decode("gb18030", "replace").strip()


def plain_value(value: Any) -> Any:
    """An attribute as text, a number, or an array of numbers."""
    if isinstance(value, bytes | str):
        return decode_text(value)
    array = np.asarray(value)
    if array.dtype == "S1":
        return decode_text(array.tobytes())
    if array.dtype.kind in "SUO":
        return ", ".join(decode_text(item) if isinstance(item, bytes | str) else str(item) for item in array.flat)
    if array.dtype.kind not in "biuf":
        return str(value)
    if array.dtype.kind in "iu" and array.itemsize == 1 and array.size > 1 and _is_text(array):
        return decode_text(array.tobytes())
    array = array.astype("u1" if array.dtype.kind == "b" else array.dtype.newbyteorder("="))
    return array.flat[0] if array.size == 1 else array.ravel()


def _is_text(array: np.ndarray) -> bool:
    """Tell characters from small numbers, such as a byte dataset's valid range."""
    text, _, padding = array.tobytes().partition(b"\0")
    if not text:
        return array.dtype.kind == "i" and not any(padding)
    return all(32 <= byte < 255 or byte in b"\t\r\n" for byte in text)


def lookup(attrs: Mapping[str, Any], *names: str) -> Any:
    """The first of these attributes that is present, else None."""
    folded = {fold(key): value for key, value in attrs.items()}
    return next((folded[fold(name)] for name in names if fold(name) in folded), None)


def lookup_text(attrs: Mapping[str, Any], *names: str) -> str:
    value = lookup(attrs, *names)
    if isinstance(value, np.int8 | np.uint8) and chr(int(value) % 256).isalpha():
        return chr(int(value))
    return "" if value is None else str(value)


def parse_instant(date: str, time: str = "") -> np.datetime64 | None:
    """A header's date and time of day, which may be one string and may lack zero padding."""
    day = _DATE.match(date)
    if day is None:
        return None
    year, month, day_of_month = (int(part) for part in day.groups() if part)
    try:
        midnight = np.datetime64(f"{year:04}-{month:02}-{day_of_month:02}", "ms")
    except ValueError:
        return None
    clock = _TIME.search(time or date)
    seconds = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]) if clock else 0
    return midnight + np.timedelta64(round(seconds * 1000), "ms")
