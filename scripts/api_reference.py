"""Rewrite the reference in docs/python-api.md from the docstrings. `make docs` runs it."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path, PurePath
from typing import Any

import bandkit
from bandkit.progress import SILENT
from bandkit.settings import Settings

PAGE = Path(__file__).parents[1] / "docs" / "python-api.md"
START = "## Functions\n"

_USUAL = {
    "document": "What `--format json` prints.",
    "table": "What `--format table` prints.",
    "csv": "What `--format csv` prints.",
    "exit_code": "The exit code that the command ends with.",
}
"""For members with no docstring of their own."""


def api_page() -> str:
    public = {name: getattr(bandkit, name) for name in bandkit.__all__}
    parts: dict[str, list[str]] = {START: [], "## Settings\n": [], "## Classes\n": []}
    for name, item in public.items():
        if inspect.isfunction(item):
            parts[START].append(_function(name, item))
        elif issubclass(item, Settings):
            fields = ", ".join(f"`{field}`" for field in sorted(item.model_fields))
            text = f"{item.__doc__} Its fields, which [the flags](commands.md) explain: {fields}."
            parts["## Settings\n"].append(f"### {name}\n\n{textwrap.fill(text, 100)}\n")
        else:
            parts["## Classes\n"].append(_class(name, item))
    guide = PAGE.read_text(encoding="utf-8").partition(START)[0]
    return guide + "\n".join(part for heading, own in parts.items() for part in (heading, *own))


def _function(name: str, function: Any) -> str:
    about, _, arguments = (inspect.getdoc(function) or "").partition("Args:\n")
    meanings = dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", arguments, re.M))
    signature = inspect.signature(function)
    rows = [
        (f"`{own.name}`", f"`{_type(own.annotation)}`", meanings[own.name])
        for own in signature.parameters.values()
    ]
    call = textwrap.fill(f"{name}{_call(signature)}", 100, subsequent_indent="    ")
    table = _table(("Argument", "Type", "Is"), rows)
    return f"### {name}\n\n```text\n{call}\n```\n\n{about.strip()}\n\n{table}"


def _class(name: str, kind: type) -> str:
    source = ast.parse(inspect.getsource(kind)).body[0]
    assert isinstance(source, ast.ClassDef)
    bases = [own.__name__ for own in kind.__bases__ if issubclass(own, Exception)]
    about = " ".join([ast.get_docstring(source) or "", *(f"A kind of `{own}`." for own in bases)])
    rows = [(f"`{shown}`", text or _USUAL[member]) for member, shown, text in _members(source)]
    return "\n".join(
        filter(None, (f"### {name}\n", about and f"{about}\n", _table(("Member", "Is"), rows)))
    )


def _members(source: ast.ClassDef) -> Iterator[tuple[str, str, str | None]]:
    """Each public one's name, declaration and docstring, which only the source has for a field."""
    for node, following in pairwise([*source.body, None]):
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
            arguments = ", ".join(map(ast.unparse, node.args.args[1:]))
            returned = ast.unparse(node.returns or ast.Constant(None)).strip("'")
            is_value = any("property" in ast.unparse(own) for own in node.decorator_list)
            shape = f": {returned}" if is_value else f"({arguments}) -> {returned}"
            yield node.name, node.name + shape, ast.get_docstring(node)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            text = ast.literal_eval(following.value) if isinstance(following, ast.Expr) else None
            declaration = ast.unparse(node).replace("EXIT_BUG", str(bandkit.BandkitError.exit_code))
            yield re.split("[: ]", declaration)[0], declaration, text


def _call(signature: inspect.Signature) -> str:
    def plain(own: inspect.Parameter) -> inspect.Parameter:
        default = str(own.default) if isinstance(own.default, PurePath) else own.default
        return own.replace(annotation=own.empty, default=default)

    bare = inspect.Signature(list(map(plain, signature.parameters.values())))
    return f"{bare} -> {_type(signature.return_annotation)}".replace(repr(SILENT), "Progress()")


def _type(annotation: Any) -> str:
    return re.sub(r"\b(\w+\.)+|'", "", inspect.formatannotation(annotation))


def _table(header: tuple[str, ...], rows: list[Any]) -> str:
    lines = ([" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows)
    whole = (header, ["---"] * len(header), *lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in whole) if rows else ""


if __name__ == "__main__":
    PAGE.write_text(api_page(), encoding="utf-8", newline="\n")
