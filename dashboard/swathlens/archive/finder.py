"""Turn folders, files and globs into the files that exist now."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from swathlens.errors import InputError


class Stamp(NamedTuple):
    """Changes when a file does. `changed` also catches a copy that preserves size and time."""

    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def absolute_root(given: str | os.PathLike[str]) -> str:
    root = Path(given).expanduser()
    if not str(given).strip() or not _matches(str(root.absolute())):
        raise InputError(f"{given}: no such file or folder, and no file matches it as a pattern")
    return str(root.resolve() if root.exists() else root.absolute())


def _matches(root: str) -> list[str]:
    return [root] if os.path.lexists(root) else sorted(glob.glob(root, recursive=True))  # noqa: PTH207


def find_files(roots: Sequence[str]) -> tuple[dict[str, Stamp], dict[str, str]]:
    """The files under the roots, and the cause for each place that could not be looked at."""
    files: dict[str, Stamp] = {}
    problems: dict[str, str] = {}
    visited: set[str] = set()

    def walk(path: str, is_folder: bool) -> Iterator[tuple[str, bool]]:
        try:
            if not is_folder:
                files[path] = Stamp.of(os.stat(path))  # noqa: PTH116 (pathlib doubles the time of a scan)
            elif (real := os.path.realpath(path)) not in visited:
                visited.add(real)
                with os.scandir(path) as entries:
                    # Dot files are other programs' business, such as rsync's copies in progress.
                    yield from [(entry.path, entry.is_dir()) for entry in entries if entry.name[0] != "."]
        except OSError as error:
            problems[path] = f"cannot be read: {error.strerror}"

    for root in roots:
        pending = [(match, Path(match).is_dir()) for match in _matches(root)]
        if not pending:
            problems[root] = "does not exist any more"
        while pending:
            pending.extend(walk(*pending.pop()))
    return files, problems
