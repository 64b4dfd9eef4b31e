"""The comments with which an .inp that bandkit wrote describes itself."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

from bandkit.errors import InputError, UsageError
from bandkit.histories.formats.options import DataFile
from bandkit.histories.individual_names import expanded_names
from bandkit.histories.labels import group_labels

FORMAT_VERSION = 2
"""Format 2 adds individual covariates, and is written only with them."""
_TITLE = re.compile(r"/\* bandkit capture histories, format ([0-9]{1,9}) \*/")
_ENTRY = re.compile(
    r"/\* (model|first-year|secondaries|intervals|states|areas|group|individual|zero-filled)"
    r"( \+|:) ([^*]*) \*/"
)
_WIDTH = 200


@dataclass(frozen=True)
class InpHeader:
    model: str | None = None
    """The model whose form the histories have."""
    occasions: DataFile = field(default_factory=DataFile)
    groups: tuple[dict[str, str], ...] = ()
    states: dict[str, str] = field(default_factory=dict)
    """Names by code, as are `areas`."""
    areas: dict[str, str] = field(default_factory=dict)
    individual: tuple[str, ...] = ()
    """The covariates, whose columns follow the frequencies."""
    zero_filled: tuple[str, ...] = ()
    """Yearly columns with a 0, since MARK wants a number, for birds not yet marked or dead."""


def header_lines(header: InpHeader) -> Iterator[str]:
    yield f"/* bandkit capture histories, format {FORMAT_VERSION if header.individual else 1} */"
    occasions = header.occasions
    entries = [
        ("model", header.model or ""),
        ("first-year", str(occasions.first_year)),
        ("secondaries", _listed(occasions.secondaries)),
        ("intervals", _listed(occasions.intervals)),
        ("states", _pairs(header.states)),
        ("areas", _pairs(header.areas)),
        *(("group", _pairs(labels)) for labels in header.groups),
        ("individual", ",".join(map(quote, header.individual))),
        ("zero-filled", ",".join(map(quote, header.zero_filled))),
    ]
    for key, value in entries:
        for start in range(0, len(value), _WIDTH):
            yield f"/* {key}{' +' if start else ':'} {value[start : start + _WIDTH]} */"


def read_header(path: Path, text: str) -> InpHeader:
    """The header, or an empty one if the file is not bandkit's."""
    if "bandkit" not in text:
        return InpHeader()
    text = " ".join(text[: text.rfind("*/") + 2].split())  # editors and mail change the spacing
    title = _TITLE.search(text)
    if not title:
        return InpHeader()
    if int(title[1]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {title[1]}, and this bandkit reads up to {FORMAT_VERSION}. "
            "Upgrade bandkit."
        )
    entries: list[list[str]] = []
    for key, mark, value in _ENTRY.findall(text):
        if mark == ":" or not entries:
            entries.append([key, value])
        else:
            entries[-1][1] += value
    values = {key.replace("-", "_"): value for key, value in entries}
    shape = ("first_year", "secondaries", "intervals")
    try:
        groups = tuple(group_labels(_unpaired(value)) for key, value in entries if key == "group")
        if any(labels.keys() != groups[0].keys() for labels in groups):
            raise ValueError("its groups have different label names.")
        states, areas = (_unpaired(values.get(key, "")) for key in ("states", "areas"))
        for names in ([*states.values()], [*areas.values()], [*map(str, groups)]):
            if not all(names) or len(set(names)) < len(names):
                raise ValueError("a name is empty or used twice.")
        return InpHeader(
            model=values.get("model"),
            occasions=DataFile(**{key: values[key] for key in shape if key in values}),
            groups=groups,
            states=states,
            areas=areas,
            individual=expanded_names(_unpaired(values.get("individual", ""))),
            zero_filled=tuple(_unpaired(values.get("zero_filled", ""))),
        )
    except (ValueError, UsageError) as error:
        raise InputError(
            f"{path}: the comments at the top are damaged ({str(error).rstrip('.')}). "
            "Write the file again, or delete them and describe it with flags."
        ) from None


def _listed(numbers: Sequence[float]) -> str:
    return ",".join(str(number).removesuffix(".0") for number in numbers)


def _pairs(names: dict[str, str]) -> str:
    # Percent-encoding keeps a name from closing the comment, and the file ASCII.
    return ",".join(f"{quote(key, '')}={quote(name, '')}" for key, name in names.items())


def _unpaired(text: str) -> dict[str, str]:
    pairs = (part.partition("=") for part in text.split(",") if part)
    return {unquote(key.strip()): unquote(name.strip()) for key, _, name in pairs}
