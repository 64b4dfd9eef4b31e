from dataclasses import replace
from functools import cache

from bandkit.models import parameters
from bandkit.models.declaration import Model, Parameter
from bandkit.models.multistate import MULTISTATE

tau = Parameter(
    "tau", "movement to a recovery area", 0.4, "movement", ("state", "area"), sums_over="area"
)
f = replace(parameters.f, by=("area",), also_by=("state",))
r = replace(parameters.r, by=("area",), also_by=("state",))
R = replace(parameters.R, also_by=("state",))
R_prime = replace(parameters.R_prime, also_by=("state",))

# The last two are the paper's rho by state and area, and by state alone.
RECOVERY_FORMS = {
    # form: (parameters, recovered in an area, dead and never recovered)
    "brownie": ((tau, f), "tau * f", "1 - S - sum(tau * f)"),
    "seber": ((tau, r), "tau * (1 - S) * r", "(1 - S) * (1 - sum(tau * r))"),
    "state-area": ((replace(f, by=("state", "area"), also_by=()),), "f", "1 - S - sum(f)"),
    "state": ((replace(f, by=("state",), also_by=()),), "f", "1 - S - f"),
}

FATE = """
    fate       seen as     probability
    survives   nothing     S
    dies       recovered   {recovered}
    dies       nothing     {unreported}
"""

# A sighting between occasions does not show the bird's state, which is summed out like any other.
FATE_WITH_RESIGHTINGS = """
    fate       seen as     probability
    survives   resighted   S * R
    survives   nothing     S * (1 - R)
    dies       recovered   {recovered}
    dies       resighted   ({unreported}) * R_prime
    dies       nothing     ({unreported}) * (1 - R_prime)
"""


@cache
def _form(recovery: str | None, resightings: bool) -> Model:
    own, recovered, unreported = RECOVERY_FORMS[recovery or "brownie"]
    fate = FATE_WITH_RESIGHTINGS if resightings else FATE
    return Model(
        name="kendall2006",
        source="Kendall, Conn and Hines 2006",
        parameters=(*MULTISTATE.parameters, *own, *((R, R_prime) if resightings else ())),
        fate=fate.format(recovered=recovered, unreported=unreported),
        movement=MULTISTATE.movement,
        capture="p",
        assumptions=(
            "The recovery area depends only on the state at the last capture occasion.",
            "No bird leaves all the states for good, and recoveries fall between occasions.",
            MULTISTATE.assumptions[0],
            parameters.INDEPENDENT_BIRDS,
            parameters.BANDS_LAST,
        ),
        form=_form,
    )


KENDALL2006 = _form(None, False)
