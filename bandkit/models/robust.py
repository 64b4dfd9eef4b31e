from bandkit.models.cjs import CJS
from bandkit.models.declaration import Model, Parameter
from bandkit.models.lindberg import LINDBERG, a_double_prime, a_prime, c, p
from bandkit.models.parameters import BANDS_LAST, INDEPENDENT_BIRDS

S = Parameter("S", "apparent survival: alive and not gone for good", 0.6, "survival")

ROBUST = Model(
    name="robust",
    source="Kendall et al. 1997, in the form of Huggins 1989",
    parameters=(S, a_double_prime, a_prime, p, c),
    fate="""
        fate       seen as   probability
        survives   nothing   S
        dies       nothing   1 - S
    """,
    movement="""
        from          to            probability
        available     available     a_double_prime
        available     unavailable   1 - a_double_prime
        unavailable   available     a_prime
        unavailable   unavailable   1 - a_prime
    """,
    capture="p",
    abundance=True,
    assumptions=(
        LINDBERG.assumptions[0],
        CJS.assumptions[0].replace("Phi", "S"),
        "Every bird that is caught is banded, and is in the data. N counts the available birds.",
        INDEPENDENT_BIRDS,
        BANDS_LAST,
    ),
)
