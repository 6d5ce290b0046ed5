import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from swathlens import Archive, Query
from swathlens.archive import index
from tests.support.granules import MWRI, TC
from tests.support.truth import assert_stats, observations


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.setenv("SWATHLENS_CACHE", str(tmp_path))
    return tmp_path / f"index-v{index.VERSION}.sqlite"


def assert_whole(folder, made):
    archive = Archive(folder)
    assert archive.skipped == []
    assert_stats(archive.stats(Query(TC, "6H", "Res6")), observations(made["tc"], "6H", "Res6")["value"])
    truth = observations(made["mwri"])
    assert_stats(
        archive.stats(Query(MWRI, exclude="abnormal", end="2020-03-01T06:12")),
        truth["value"][~truth["abnormal"] & (truth["scan"] < 32)],
    )


def test_reopening_reads_no_file(stored, folder, made, reads):
    Archive(folder)
    assert reads
    reads.clear()
    Archive(folder)
    assert not reads
    assert_whole(folder, made)


def edit(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.executescript(statement)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"not a database" * 500),
        lambda path: path.write_bytes(path.read_bytes()[:6000]),
        lambda path: edit(path, "UPDATE files SET entry = replace(entry, 'l2a-tc', 'l2a-tb')"),
        lambda path: edit(path, "UPDATE layouts SET entry = replace(entry, '0.01', '0.02')"),
        lambda path: edit(path, "DROP TABLE files; CREATE TABLE files (name TEXT)"),
    ],
)
def test_a_damaged_index_rebuilds_itself(stored, folder, made, reads, damage):
    Archive(folder)
    damage(stored)
    assert_whole(folder, made)
    reads.clear()
    Archive(folder)
    assert not reads


def test_another_version_ignores_the_index(stored, folder, made, reads, monkeypatch):
    Archive(folder)
    reads.clear()
    monkeypatch.setattr(index, "VERSION", index.VERSION + 1)
    Archive(folder)
    assert reads
    assert stored.exists()


def test_without_a_writable_cache(tmp_path, monkeypatch, folder, made):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SWATHLENS_CACHE", str(tmp_path / "file" / "cache"))
    assert_whole(folder, made)


def test_a_kill_within_a_write_loses_nothing(stored, folder, made):
    code = """
import os, sys, swathlens.archive.index as index, swathlens
encode, calls = index.encode_layouts, []
index.encode_layouts = lambda layouts: os._exit(9) if len(calls) > 4 else calls.append(1) or encode(layouts)
swathlens.Archive(sys.argv[1])
"""
    assert subprocess.run([sys.executable, "-c", code, folder]).returncode == 9
    assert_whole(folder, made)


def test_two_processes_share_one_cache(stored, folder, made, reads):
    code = "import sys, swathlens; print(len(swathlens.Archive(sys.argv[1]).products))"
    processes = [
        subprocess.Popen([sys.executable, "-c", code, folder], stdout=subprocess.PIPE, text=True) for _ in range(2)
    ]
    assert [process.communicate()[0].strip() for process in processes] == ["4", "4"]
    Archive(folder)
    assert not reads
    assert_whole(folder, made)
