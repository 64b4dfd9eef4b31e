"""How each model's histories are written in an .inp, and telling the form from the histories."""

import re
import string
from dataclasses import dataclass
from pathlib import Path

from bandkit.errors import InputError, UsageError
from bandkit.models import ALIASES, MODELS, declared, resolved_name

PLACE_CODES = string.ascii_letters + "123456789"


@dataclass(frozen=True)
class Form:
    """L is a capture occasion, and D the interval after it."""

    paired: bool
    """LDLD, as opposed to LLLL."""
    description: str
    places: bool
    """L is a state and D a recovery area."""
    resighting: str
    """The D of a bird seen alive."""
    recaptures: bool
    robust: bool

    @property
    def l_codes(self) -> str:
        return "0" + (PLACE_CODES if self.places else "1") + ("" if self.paired else ".")

    @property
    def d_codes(self) -> str:
        return "0" + (PLACE_CODES if self.places else "1") + self.resighting


def form_of(name: str) -> Form:
    model = declared(name, resightings=True)
    paired, places = model.uses_recoveries, model.uses_states
    resighting = ("+" if places else "2") * model.uses_resightings
    description = {
        (False, False): "0, 1 (caught) or a dot (not sampled) for each occasion",
        (False, True): "0, a dot, or a state's letter or digit for each occasion",
        (True, False): "LDLD pairs, with L 0 or 1 (caught) and D "
        + ("0, 1 (found dead) or 2 (resighted)" if resighting else "0 or 1 (found dead)"),
        (True, True): "LDLD pairs, with L 0 or a state and D 0, a recovery area or + (resighted)",
    }[paired, places]
    return Form(
        paired,
        description,
        places,
        resighting,
        model.uses_recaptures or model.monitored,
        model.uses_secondaries,
    )


_BANDED_ONCE = re.compile(r"(00)*(11|10(00)*(01)?)(00)*")


def model_of(path: Path, model: str | None, histories: set[str]) -> str:
    """The model whose form the histories have."""
    paired = _fit_pairs(histories)
    has_states = bool({code for history in histories for code in history[::2]} - set("01."))
    if model in ALIASES:
        return resolved_name(model, has_states)
    if model is None:
        return _evident_model(path, histories, paired, has_states)
    if (
        not form_of(resolved_name(model, has_states)).paired
        and paired
        and _only_pairs_make_sense(histories)
    ):
        raise InputError(
            f"{path} holds LDLD pairs of a capture and a recovery, and --model {model} would read "
            f"each recovery as a capture. Use --model {'kendall2006' if has_states else 'burnham'}"
            ", or convert the file with `bandkit histories --data`."
        )
    return model


def are_evidently_pairs(histories: set[str]) -> bool:
    return _fit_pairs(histories) and _only_pairs_make_sense(histories)


def _evident_model(path: Path, histories: set[str], paired: bool, has_states: bool) -> str:
    # A few histories that cannot be pairs may be slips in an LDLD file; a tenth are not.
    unpaired = sum(len(history) % 2 or _start(history) % 2 for history in histories)
    if unpaired >= len(histories) / 10:
        return "multistate" if set("".join(histories)) - set("01.") else "cjs"
    if paired and _only_pairs_make_sense(histories):
        if has_states:
            return "kendall2006"
        # Recaptures could be secondary occasions, which only the user knows.
        if all(map(_BANDED_ONCE.fullmatch, histories)):
            return "brownie"
    raise UsageError(
        f"{path} does not say which form its histories have, and they can be read in more than "
        f"one way. Give --model: {', '.join(MODELS)}."
    )


def _start(history: str) -> int:
    return len(history) - len(history.lstrip("0."))


def _fit_pairs(histories: set[str]) -> bool:
    """Every history starts at an L, and nothing follows a D of 1."""
    for history in histories:
        death = history[1::2].find("1")
        after_death = history[2 * death + 2 :] if death >= 0 else ""
        if len(history) % 2 or _start(history) % 2 or "." in history or after_death.strip("0"):
            return False
    return True


def _only_pairs_make_sense(histories: set[str]) -> bool:
    """As LLLL, birds would be caught on even occasions yet never first marked on one."""
    l_codes = {code for history in histories for code in history[::2]} - {"0"}
    d_codes = {code for history in histories for code in history[1::2]} - {"0"}
    cohorts = {_start(history) for history in histories}
    letters_then_digits = "".join(l_codes).isalpha() and "".join(d_codes).isdigit()
    return bool(d_codes) and (len(cohorts) >= 3 or letters_then_digits)
