import os

import pytest
from hypothesis import HealthCheck, settings

from swathio.container.hdf5 import Hdf5
from swathlens import Archive
from tests.support.truth import write_passes

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["SWATHLENS_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("卫星 data")


@pytest.fixture(scope="session")
def made(folder):
    return write_passes(folder)


@pytest.fixture(scope="session")
def archive(own_cache, folder, made):
    return Archive(folder)


@pytest.fixture
def reads(monkeypatch):
    """Each (dataset, key) that is read from an HDF5 file."""
    seen, read = [], Hdf5.read

    def recording(container, path, key):
        seen.append((path.rpartition("/")[2], key))
        return read(container, path, key)

    monkeypatch.setattr(Hdf5, "read", recording)
    return seen
