"""Count a pass once, however many copies and versions of it there are."""

from collections.abc import Iterable

from swathlens.archive.record import Record


def newest_editions(records: Iterable[Record]) -> tuple[list[Record], list[str]]:
    """One product's granules in order of time, and a notice for each file left out."""
    passes: list[list[Record]] = []
    for record in sorted(records, key=lambda record: (record.start, record.path)):
        twin = next((editions for editions in passes[-8:] if _same_pass(editions[0], record)), None)
        if twin is None:
            passes.append([record])
        else:
            twin.append(record)
    kept, notices = [], []
    for editions in passes:
        newest = max(editions, key=_recency)
        kept.append(newest)
        notices += [
            f"{other.name} holds the same pass as {newest.name}, which is the newest version and is used instead."
            for other in editions
            if other is not newest
        ]
    return kept, notices


def _same_pass(first: Record, second: Record) -> bool:
    if first.dataset is not None or second.dataset is not None:
        return False  # the user chose these, perhaps as parts of one pass
    for name in ("cycle", "number"):
        if len({getattr(record.identity, name) for record in (first, second)} - {None}) > 1:
            return False
    # Neighbouring passes may share a few scans; editions share most of them.
    overlap = min(first.end, second.end) - max(first.start, second.start)
    return 2 * overlap >= min(first.end - first.start, second.end - second.start)


def _recency(record: Record) -> tuple[object, ...]:
    return record.identity.version, record.identity.produced, record.end - record.start, record.stamp.modified
