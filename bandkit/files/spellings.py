"""Labels as people type them: several spellings, and one meaning."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import zip_longest

_BETWEEN_WORDS = re.compile(r"(?<=[^\W\d_])[-_. \u2010-\u2014]+(?=[^\W\d_])")
_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0+)?")
_WRAPPED = re.compile(r"""="(.+)"|'(.+)'|"(.+)"|'([0-9]+)""")
_SPREADSHEET_ERROR = re.compile(r"#(N/?A|NV|N/D|[A-Z/0]+[!?])|#{3,}|Err:[0-9]{3}")


def tidied(label: str) -> str:
    """Without what cannot be seen, and without the wrapping that keeps it text in a spreadsheet."""
    visible = "".join(sign for sign in label if unicodedata.category(sign) != "Cf")
    text = unicodedata.normalize("NFC", " ".join(visible.split()))
    wrapped = _WRAPPED.fullmatch(text)
    return wrapped[wrapped.lastindex or 0].strip() if wrapped else text


def meaning(label: str) -> str:
    """What `St. Rémi` shares with `st remi`, and `04` with `4.0`. `A+` and `A-` stay apart."""
    text = unicodedata.normalize("NFKD", tidied(label)).casefold().replace("\u2019", "'")
    text = re.sub(r"[\u0300-\u036f]", "", text).removesuffix(".")
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else _BETWEEN_WORDS.sub(" ", text)


def one_spelling(labels: Iterable[str], key: Callable[[str], str] = meaning) -> dict[str, str]:
    """For each label, the commonest spelling of its meaning; of equally common ones, the first."""
    counts = Counter(labels)
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for label, count in counts.items():
        spellings[key(label)][tidied(label)] += count
    return {label: spellings[key(label)].most_common(1)[0][0] for label in counts}


def is_slip_of(label: str, other: str) -> bool:
    """Whether one long word has a letter added, lost, changed or swapped, and all else is equal."""
    words = meaning(label).split(), meaning(other).split()
    pairs = [pair for pair in zip_longest(*words, fillvalue="") if pair[0] != pair[1]]
    if len(pairs) != 1 or not all(word.isalpha() and len(word) >= 4 for word in pairs[0]):
        return False
    start = next(at for at, (a, b) in enumerate(zip_longest(*pairs[0])) if a != b)
    a, b = (word[start:] for word in pairs[0])
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]


def is_spreadsheet_error(cell: str) -> bool:
    """Such as `#REF!`, which a formula leaves in place of its value."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell))
