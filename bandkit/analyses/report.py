"""Write a result folder's report again."""

from importlib import import_module
from pathlib import Path

from bandkit.analyses.damage import whole_documents
from bandkit.analyses.result_folder import REPORT, RESULT, read_result
from bandkit.errors import InputError
from bandkit.files.writing import rewrite_texts, write_file
from bandkit.reports.blocks.figure_files import FIGURES

# The module that renders each command's document, imported only when it is needed.
_PAGES = {"fit": "fit.html"} | {c: f"results.{c}_page" for c in ("compare", "harvest", "power")}


def report(folder: Path | str, out: Path | str | None = None) -> Path:
    """Make the HTML and figures from the folder's result.json alone, and return the HTML's path.

    Args:
        folder: A result folder of `fit`, `compare`, `harvest` or `power`.
        out: The file to write, in place of report.html. The folder is then left as it is.
    """
    folder = Path(folder)
    document = read_result(folder)
    command = document.get("command")
    if not isinstance(command, str) or command not in _PAGES:
        raise InputError(f"{folder} is no result of {', '.join(_PAGES)}, so it has no report.")
    render = getattr(import_module(f"bandkit.reports.{_PAGES[command]}"), f"{command}_page")
    with whole_documents(folder):
        files = render(document).files()
    if out is None:
        rewrite_texts(folder, files, FIGURES)
        return folder / REPORT
    path = Path(out)
    if path.exists() and path.resolve() == (folder / RESULT).resolve():
        raise InputError(f"--out {path} is the result itself. Name an .html file.")
    write_file(path, files[REPORT])
    return path
