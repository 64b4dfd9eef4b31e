"""Write a result folder's report again."""

from importlib import import_module
from pathlib import Path

from bandkit.analyses.damage import whole_documents
from bandkit.analyses.result_folder import REPORT, RESULT, read_result
from bandkit.errors import InputError
from bandkit.files.writing import write_file

# The module that renders each command's document, imported only when it is needed.
_PAGES = {"fit": "fit.html"} | {c: f"results.{c}_page" for c in ("compare", "harvest", "power")}


def report(folder: Path | str, out: Path | str | None = None) -> Path:
    """Make the HTML from the folder's result.json alone, and return where it was written.

    Args:
        folder: A result folder of `fit`, `compare`, `harvest` or `power`.
        out: The file to write, in place of the folder's report.html.
    """
    folder = Path(folder)
    document = read_result(folder)
    command = document.get("command")
    if not isinstance(command, str) or command not in _PAGES:
        raise InputError(f"{folder} is no result of {', '.join(_PAGES)}, so it has no report.")
    render = getattr(import_module(f"bandkit.reports.{_PAGES[command]}"), f"{command}_html")
    with whole_documents(folder):
        html = render(document)
    path = folder / REPORT if out is None else Path(out)
    if path.exists() and path.resolve() == (folder / RESULT).resolve():
        raise InputError(f"--out {path} is the result itself. Name an .html file.")
    write_file(path, html)
    return path
