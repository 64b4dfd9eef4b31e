"""Group labels, as flags and files give them."""

import re
from collections.abc import Collection, Mapping, Sequence

from bandkit.files.spellings import meaning

IGNORE = "ignore"
PERIOD, PRE, POST = "period", "pre", "post"
BAND, STANDARD, REWARD = "band", "standard", "reward"
# fmt: off
IDENTIFIERS = (
    "band", "band_number", "band_num", "band_no", "band_id", "original_band", "ring", "ring_number",
    "ring_no", "id", "bird", "bird_id", "individual", "tag",
)
"""Headers of a column that tells one bird from another, the surest first."""
# fmt: on
AGES = {"young": "young", "juvenile": "young", "hy": "young", "adult": "adult", "ahy": "adult"}
AGES |= {"subadult": "subadult", "sub adult": "subadult"}
_PERIODS = {f"{word}{end}": word for word in (PRE, POST) for end in ("", "season", " season")}
_BANDS = {
    f"{word}{end}": REWARD if word == REWARD else STANDARD
    for word in (STANDARD, "control", REWARD)
    for end in ("", " band")
}
_SEXES = {"4": "m", "male": "m", "5": "f", "female": "f", "0": "u", "unknown": "u"}
_SEXES |= {"males": "m", "females": "f", "false": "f"}  # R reads a column of F as logical
_AGE_HEADER = re.compile(
    r"((band|ring|mark)(ing|ed)?|b|release)?age(class|group|cat(egory)?|code)?"
    r"((at|when)?(band|ring|mark)(ing|ed))?"
)
_YOUNG = re.compile(
    r"youngs?|juv(enile)?s?|juvie|hy|hatch(ing)? year|first year|imm(ature)?s?|locals?|chicks?"
    r"|nestlings?|fledglings?|ducklings?|goslings?|pull(us|i)|jeunes?"
)
_ADULT = re.compile(r"ad|adulte?s?|ahy|asy")
_SEX_LETTER = re.compile(r"^[mf]\W+|(?<=\w)\W*[mf]$")
_AGE_LETTERS = ({"a", "j"}, {"a", "y"}, {"ad", "1y"}, {"ahy", "l"})
# These head other columns of the m-array and history tables.
OWN_COLUMN = re.compile(
    r"year|count|removed|states|areas|intervals|format_version|(caught|seen|dead)_\d+(_\d+)?"
)
_TAKEN = re.compile(rf"{OWN_COLUMN.pattern}|released|never|x?\d+")


def age_at_release(labels: Mapping[str, str]) -> int | None:
    """Whole years since the summer of hatching. None for adults, whose age is not known."""
    return {"young": 0, "subadult": 1}.get(labels["age"])


def label_name(text: str) -> str:
    """A group column's name as a formula can use it."""
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def label_meaning(name: str, value: str) -> str:
    """One spelling of a label's value, so that `Female` matches F."""
    word = meaning(value)
    return {"sex": _SEXES, "age": AGES, PERIOD: _PERIODS}.get(name, {}).get(word, word)


def in_known_words(groups: Sequence[Mapping[str, str]]) -> list[dict[str, str]]:
    """With `period` and `band` as models know them. Other words make an ordinary label."""
    known = {
        name: words
        for name, words in ((PERIOD, _PERIODS), (BAND, _BANDS))
        if all(meaning(labels.get(name, "")) in words for labels in groups)
    }
    return [
        {**labels, **{name: words[meaning(labels[name])] for name, words in known.items()}}
        for labels in groups
    ]


def is_band_kind(text: str) -> bool:
    return meaning(text) in _BANDS


def is_age_header(column: str) -> bool:
    """Whether this is a way to say age at banding, as `Age class` is."""
    return bool(_AGE_HEADER.fullmatch(meaning(column).replace(" ", "")))


def speaks_of_age(column: str, values: Collection[str]) -> bool:
    """Whether labels that are not read as ages may yet tell young birds from adults."""
    # The space parts the words of `AgeClass` and `YoungMales`.
    name, *levels = (meaning(re.sub("(?<=[a-z])(?=[A-Z])", " ", t)) for t in (column, *values))
    words = {word for level in levels for word in re.split(r"[\W\d]+", level)}
    stems = {_SEX_LETTER.sub("", level) for level in levels}
    return (
        bool({"age", "ages", "edad", "alter"} & {*re.split(r"[\W\d]+", name)})
        or any(map(_YOUNG.fullmatch, (name, *levels, *stems)))
        or (any(map(_YOUNG.fullmatch, words)) and any(map(_ADULT.fullmatch, words)))
        or stems in _AGE_LETTERS
        or stems == {"a", "i"} != {*levels}  # AF and IF, but not active and inactive
    )


def group_labels(given: Mapping[str, str]) -> dict[str, str]:
    """Labels with `age` first, as young, subadult or adult. Raises ValueError."""
    labels = {"age": "adult", **given}
    for name, value in labels.items():
        if not name or _TAKEN.fullmatch(name):
            raise ValueError(f"'{name}' cannot name a group; choose another name")
        if not value.strip():
            raise ValueError(f"{name} is empty; give it a value")
    if (age := meaning(labels["age"])) not in AGES:
        raise ValueError(
            f"age is '{labels['age']}', and age at banding must be young or adult, or subadult "
            "for birds aged one year"
        )
    return {**labels, "age": AGES[age]}


def parse_group(text: str) -> dict[str, str]:
    """`age=young,sex=F` as labels. Raises ValueError."""
    pairs = [part.partition("=") for part in text.split(",")]
    given = {label_name(name): value.strip() for name, _, value in pairs}
    if not all(equals for _, equals, _ in pairs) or len(given) < len(pairs):
        raise ValueError("write each label once, as in age=young,sex=F")
    return group_labels(given)
