"""Take ingested files out of the database again."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from bandkit.documents.database import RemoveDocument
from bandkit.documents.provenance import envelope
from bandkit.documents.result import Brief
from bandkit.errors import InputError, did_you_mean
from bandkit.files.serialising import printable
from bandkit.store import DEFAULT_DATABASE, DEFAULT_WAIT
from bandkit.store.database import open_for_writing
from bandkit.store.ordering import remember_places
from bandkit.store.overlaps import withdraw
from bandkit.store.sources import Source, list_sources, location_of

Name = Path | str | int


@dataclass(frozen=True, repr=False)
class RemoveResult(Brief):
    document: RemoveDocument


def remove(
    sources: Iterable[Name] | Name, db: Path | str = DEFAULT_DATABASE, *, wait: float = DEFAULT_WAIT
) -> RemoveResult:
    """Remove files with all their sheets or members.

    Records that they had superseded are in force again. The files themselves need not exist.

    Args:
        sources: Paths, or numbers as `status` gives them.
        db: The database.
        wait: Seconds to wait for a busy database.
    """
    db = Path(db)
    names = [sources] if isinstance(sources, Name) else list(sources)
    with open_for_writing(db, wait, create=False) as connection:
        held = list_sources(connection)
        hashes = {_hash_of(str(name), held, db) for name in names}
        leaving = [source for source in held if source.sha256 in hashes]
        remember_places(connection, leaving)
        withdraw(connection, leaving)
    made = envelope([], ({"path": source.path, "sha256": source.sha256} for source in leaving))
    return RemoveResult({**made, "removed": [source.as_json() for source in leaving]})


def _hash_of(name: str, held: list[Source], db: Path) -> str:
    location, shown = location_of(Path(name), db), printable(name)
    matches = (
        [source for source in held if str(source.source) == name]
        or [source for source in held if source.is_at(location, db)]
        or [source for source in held if shown in (source.path, Path(source.path).name)]
    )
    if not matches:
        hint = did_you_mean(name, [source.path for source in held])
        raise InputError(f"{db} holds no source '{name}'.{hint} `bandkit status` lists them.")
    if len({source.sha256 for source in matches}) > 1:
        choices = ", ".join(f"{source.source} (of {source.ingested_at})" for source in matches)
        raise InputError(f"{db} holds several files named '{name}'. Give a number: {choices}.")
    return matches[0].sha256
