"""The bundled SQL. Only numbers and validated codes are ever put into its text."""

from collections.abc import Iterable

from bandkit.resources import bundled


def query(name: str, **parts: object) -> str:
    """The text of `sql/<name>.sql`, with its braces filled in."""
    return bundled("sql", f"{name}.sql").read_text(encoding="utf-8").format(**parts)


def literal(value: int | str | None) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return "NULL" if value is None else str(value)


def one_of(column: str, allowed: Iterable[int | str]) -> str:
    """A test that a column holds one of some values."""
    listed = ", ".join(map(literal, allowed))
    return f"{column} IN ({listed})" if listed else "false"
