"""One module per format, each with `matches(survey)` and `read(survey)`."""

from pathlib import Path

from swathio.container.base import Container
from swathio.errors import GranuleError
from swathio.formats import mwri, smr_l2a, smr_l2c
from swathio.survey import Survey
from swathio.swath import Granule
from swathio.text import lookup_text

READERS = (smr_l2a, smr_l2c, mwri)


def read_granule(path: Path, container: Container) -> Granule:
    """Recognise an open file by its content, and describe it."""
    survey = Survey(path, container)
    readers = [reader for reader in READERS if reader.matches(survey)]
    if not readers:
        title = lookup_text(survey.header, "title", "Dataset Name", "ShortName", "Sensor_Name")
        what = f"this {container.format} file" + (f" ({title[:80]})" if title else "")
        raise GranuleError(path, f"{what} is not a supported product: HY-2B SMR L2A or L2C, or FY-3 MWRI L1")
    if len(readers) > 1:
        raise GranuleError(path, "the product is ambiguous: the file has the datasets of more than one")
    survey.check_sizes()
    granule: Granule = readers[0].read(survey)
    for resolution, swath in granule.swaths.items():
        survey.add_unclaimed(swath, resolution)
    return granule
