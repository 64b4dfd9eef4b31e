"""Replicates saved as they end, a JSON line each, so that a killed run goes on from there."""

import json
from pathlib import Path

from bandkit.errors import InputError
from bandkit.simulation.power.trial import ReplicateRecord

FORMAT_VERSION = 1


def read_journal(path: Path) -> dict[str, ReplicateRecord]:
    """Records by key. A line that a kill or a full disk cut short is left to be run again."""
    records = {}
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        try:
            entry = json.loads(line)
            if entry["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {entry['format_version']}, and this bandkit reads "
                    f"up to {FORMAT_VERSION}. Upgrade bandkit, or give another --out."
                )
            records[entry["key"]] = entry["record"]
        except (ValueError, KeyError, TypeError):
            continue
    return records


def journal_line(key: str, record: ReplicateRecord) -> str:
    entry = {"format_version": FORMAT_VERSION, "key": key, "record": record}
    return json.dumps(entry, separators=(",", ":"), allow_nan=False) + "\n"


def append_to_journal(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8", newline="") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(
            f"Cannot save replicates in {path}: {error.strerror or error}. "
            "Free some space, or give --out a writable place."
        ) from error
