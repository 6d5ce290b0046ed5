"""`swathlens`, with slow reading on demand and a count of the objects that visits leave behind."""

import gc
import os
import sys
import threading
import time
from collections import Counter
from pathlib import Path

from swathlens.archive.source import FileSource
from swathlens.cli import main

SIGNALS = Path(os.environ["SIGNALS"])
WATCHED = ("Visit", "ViewState", "Page", "Markup", "figure", "ProbeTab")


def read_when_allowed(source, term, read=FileSource.read):
    while source._record.name in ((SIGNALS / "hold").read_text() if (SIGNALS / "hold").exists() else ""):
        time.sleep(0.05)
    return read(source, term)


def count_on_request():
    while True:
        time.sleep(0.2)
        if (SIGNALS / "count").exists():
            (SIGNALS / "count").unlink()
            gc.collect()
            counts = Counter(type(thing).__name__ for thing in gc.get_objects())
            print("alive:", *(counts[name] for name in WATCHED), file=sys.stderr, flush=True)


if __name__ == "__main__":
    FileSource.read = read_when_allowed
    threading.Thread(target=count_on_request, daemon=True).start()
    main()
