"""FY-3B, FY-3C and FY-3D MWRI L1. Any satellite's file may come in any of the layouts."""

import re

import numpy as np

from swathio.container.base import Stored
from swathio.decoders import Digits, Equals, Positions, Scaled
from swathio.errors import GranuleError
from swathio.formats.common import add_field, add_positions, after_epoch, plane, settle_time
from swathio.products import MWRI_CHANNELS, PRODUCTS
from swathio.survey import Survey
from swathio.swath import Granule, Identity, Swath
from swathio.text import lookup_text, parse_instant

_TEMPERATURES = "EARTH_OBSERVE_BT_10_to_89GHz"
_FY3B_TIME = "Scan_Time_and_Period"
_SHORT_FILLS = (32767, -32767, 65535)
# Variable: dataset, scale, fills. Their valid_range excludes legal values, so it is not used.
_ANCILLARY = {
    "incidence": ("SensorZenith", 0.01, (*_SHORT_FILLS, -999)),
    "azimuth": ("SensorAzimuth", 0.01, _SHORT_FILLS),
    "solar_zenith": ("SolarZenith", 0.01, (*_SHORT_FILLS, -999)),
    "solar_azimuth": ("SolarAzimuth", 0.01, _SHORT_FILLS),
    "dem": ("DEM", 1.0, _SHORT_FILLS),
    "land_cover": ("LandCover", 1.0, (255,)),
    "land_sea_mask": ("LandSeaMask", 1.0, (255,)),
}
_SURFACES = {"land": 1, "inland_water": 2, "coast": 5}
# QA_Scan_Flag is the decimal number ABCDE. Flag: lowest place, digits.
_SCAN_DIGITS = {
    "abnormal": (4, 1),
    "bad_calibration": (2, 2),
    "cold_view_contaminated": (1, 1),
    "bad_location": (0, 1),
}


def matches(survey: Survey) -> bool:
    return survey.has(_TEMPERATURES) or (
        lookup_text(survey.header, "Sensor Identification Code") == "MWRI" and survey.has("Scan_daycnt", _FY3B_TIME)
    )


def read(survey: Survey) -> Granule:
    product = _product(survey)
    lat, lon = survey.find("Latitude"), survey.find("Longitude")
    time = _read_time(survey, lat)
    shape = (len(time), survey.other_size(lat, len(time)))
    swath = Swath({"scan": shape[0], "pixel": shape[1]}, tuple(channel.label for channel in MWRI_CHANNELS))
    degrees = [survey.scaling(stored, fills=survey.fills(stored)) for stored in (lat, lon)]
    add_positions(swath, (survey.slab(lat, *shape), survey.slab(lon, *shape)), Positions(degrees[0], degrees[1]))
    _add_temperatures(survey, swath, shape)
    for name, (dataset, slope, fills) in _ANCILLARY.items():
        with survey.optional(name):
            stored = survey.find(dataset)
            slab = survey.slab(stored, *shape)
            add_field(swath, name, plane(slab, survey.scaling(stored, slope, fills=survey.fills(stored, *fills))))
            if name == "land_sea_mask":
                for flag, code in _SURFACES.items():
                    add_field(swath, flag, plane(slab, Equals((code,))), "?")
    _add_quality(survey, swath)
    return Granule(survey.path, product, time, {"Res0": swath}, survey.header, survey.notes, _identity(survey))


def _product(survey: Survey) -> str:
    declared = [lookup_text(survey.header, key) for key in ("Satellite Name", "File Name")]
    for text in (*declared, survey.path.name):
        if match := re.search(r"FY[-_ ]?3([A-Z])", text.upper()):
            product = f"fy3{match[1].lower()}-mwri-l1"
            if product not in PRODUCTS:
                raise GranuleError(survey.path, f"MWRI on FY-3{match[1]} is not supported; FY-3B, C and D are")
            if text not in declared:
                survey.note(f"Only the file's name says that the satellite is FY-3{match[1]}.")
            return product
    raise GranuleError(survey.path, "the satellite is ambiguous: neither Satellite Name nor the file's name tells")


def _identity(survey: Survey) -> Identity:
    header = survey.header
    orbit = lookup_text(header, "Orbit Number")
    direction = {"A": "ascending", "D": "descending"}.get(lookup_text(header, "Orbit Direction")[:1].upper(), "")
    version = tuple(int(part) for part in re.findall(r"\d+", lookup_text(header, "Version Of Software")))
    produced = parse_instant(lookup_text(header, "Data Creating Date"), lookup_text(header, "Data Creating Time"))
    return Identity(None, int(orbit) if orbit.isdecimal() else None, direction, version, str(produced or ""))


def _add_temperatures(survey: Survey, swath: Swath, shape: tuple[int, int]) -> None:
    stored = survey.find(_TEMPERATURES)
    count = len(swath.channels)
    whole = survey.slab(stored, count, *shape)
    # -999 is a plausible 317.69 K, so it is a fill only in the layout that uses it.
    fills = survey.fills(stored, default=(-999,) if survey.has(_FY3B_TIME) else (29999,))
    planes = [
        plane(
            whole.pinned(0, index),
            survey.scaling(stored, 0.01, 327.68, fills=fills, valid=(1, 400), channel=(index, count)),
        )
        for index in range(count)
    ]
    add_field(swath, "tb", planes)


def _add_quality(survey: Survey, swath: Swath) -> None:
    with survey.optional("scan quality flags"):
        stored = survey.find("QA_Scan_Flag")
        slab, fills = survey.slab(stored, swath.sizes["scan"]), survey.fills(stored, 9999, *_SHORT_FILLS)
        for name, (place, count) in _SCAN_DIGITS.items():
            add_field(swath, name, plane(slab, Digits(10, place, count, fills)), "?")
        survey.release(stored)
    with survey.optional("missing_channel flag"):
        stored = survey.find("QA_Ch_Flag")
        slab, fills = survey.slab(stored, swath.sizes["scan"]), survey.fills(stored, 9999, *_SHORT_FILLS)
        bits = range(1, len(swath.channels) + 1)
        add_field(swath, "missing_channel", [plane(slab, Digits(2, bit, 1, fills)) for bit in bits], "?")
        survey.release(stored)


def _read_time(survey: Survey, lat: Stored) -> np.ndarray:
    def column(stored: Stored, scans: int, index: int) -> np.ndarray:
        width = survey.other_size(stored, scans)
        slab = survey.slab(stored, scans, width).pinned(1, index) if width > 1 else survey.slab(stored, scans)
        survey.release(stored)
        return Scaled(fills=survey.fills(stored, -999)).exact(slab.read(survey.container))

    if survey.has(_FY3B_TIME) and not survey.has("Scan_daycnt"):
        table = survey.find(_FY3B_TIME)
        shared = [size for size in table.shape if size in lat.shape]
        if len(table.shape) != 2 or not shared or table.shape in ((shared[0], 1), (1, shared[0])):
            raise GranuleError(survey.path, f"{_FY3B_TIME} has the shape {table.shape}, but Latitude {lat.shape}")
        scans = survey.count_scans(table, max(table.shape[0] * table.shape[1] // max(shared[0], 1), 1))
        days, milliseconds = column(table, scans, 0), column(table, scans, 1)
    else:
        stored = survey.find("Scan_daycnt")
        scans = survey.count_scans(stored)
        days, milliseconds = column(stored, scans, 0), column(survey.find("Scan_mscnt"), scans, 0)
    elapsed = np.where((days > 0) & (milliseconds >= 0), days * 86_400_000 + milliseconds, np.nan)
    time = after_epoch("2000-01-01T12:00", elapsed)
    begins = parse_instant(*(lookup_text(survey.header, f"Observing Beginning {part}") for part in ("Date", "Time")))
    known = time[~np.isnat(time)]
    half_day = np.timedelta64(12, "h")
    if begins is not None and known.size and abs(known[0] - half_day - begins) < np.timedelta64(10, "m"):
        survey.note("The scan times match the header only when counted from midnight, not noon, so they are.")
        time = time - half_day
    return settle_time(survey, time, begins)
