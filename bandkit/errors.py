"""Errors that a user can fix, each with its exit code, and warnings with stable codes."""

import errno
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

EXIT_BUG = 1
EXIT_NOT_CONVERGED = 4


class BandkitError(Exception):
    """A failure whose message names the cause and the fix."""

    exit_code = EXIT_BUG


class UsageError(BandkitError):
    """A flag or setting is wrong."""

    exit_code = 2


class InputError(BandkitError):
    """The data are bad, or too thin for what was asked."""

    exit_code = 3


class DatabaseBusyError(BandkitError):
    """Another process holds the database."""

    exit_code = 5


_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


def known_failure(error: Exception) -> BandkitError | None:
    """The error as the user should hear of it; None if it is a bug."""
    if isinstance(error, BandkitError):
        return error
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return InputError(
            "Memory ran out. Close other programs, or ask for less: fewer draws, workers, years "
            "or groups."
        )
    if isinstance(error, OSError) and error.errno in _DISK_FAULTS:
        return InputError(
            f"Cannot use {error.filename or 'the disk'}: {error.strerror}. Free some space, or "
            "use another disk."
        )
    if isinstance(error, OSError) and error.filename:  # a name too long, a folder not ours
        return InputError(f"Cannot use {error.filename}: {error.strerror}. Check the path.")
    return None


def unknown_format(file: object, version: object, known: int) -> InputError:
    return InputError(
        f"{file} has format_version {version!r}, and this bandkit reads version {known}. "
        "Upgrade bandkit, or correct the number."
    )


@contextmanager
def blaming(where: str) -> Iterator[None]:
    """Put `where` before the message of a user's error."""
    try:
        yield
    except (UsageError, InputError) as error:
        raise type(error)(f"{where}: {error}") from None


def first_few(names: Sequence[str], shown: int = 8, separator: str = ", ") -> str:
    """A list for a message, such as "a, b and 3 more"."""
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return separator.join(names[:shown]) + more


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest known word, with a leading space; empty if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
