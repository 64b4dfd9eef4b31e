"""`--fail-on`: the warnings under which no result is given or written."""

from collections.abc import Collection, Iterable
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field

from bandkit.documents.warnings import Caution, WarningCode, WarningRow
from bandkit.errors import InputError, did_you_mean
from bandkit.settings import Repeatable, Settings


def _codes(value: Any) -> tuple[str, ...]:
    known = get_args(WarningCode)
    texts = value if isinstance(value, list | tuple | set | frozenset) else [value]
    codes = [code for text in texts for code in str(text).replace(",", " ").split()]
    for code in codes:
        if code not in known:
            raise ValueError(
                f"no warning has the code '{code}'.{did_you_mean(code, known)} "
                "docs/warnings.md lists the codes"
            )
    return tuple(dict.fromkeys(codes))


class FailOn(Settings):
    """Part of the settings of every command that can warn."""

    fail_on: Annotated[tuple[str, ...], BeforeValidator(_codes), Repeatable] = Field(
        (),
        description="Warning codes that end in exit 3, with no result: lack-of-fit,rows-rejected.",
    )


def fail_on_warnings(codes: Collection[str], warnings: Iterable[WarningRow | Caution]) -> None:
    """Raise `InputError` if any warning has one of the codes. Call it before any writing."""
    rows = (own.as_json() if isinstance(own, Caution) else own for own in warnings)
    lines = ["[{code}] {message}".format_map(row) for row in rows if row["code"] in codes]
    if lines:
        raise InputError(
            "\n".join(["Nothing was written, because --fail-on names:", *dict.fromkeys(lines)])
            + "\nRemove the cause, or take the code out of --fail-on (fail_on in a file)."
        )
