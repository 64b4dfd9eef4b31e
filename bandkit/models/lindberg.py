from bandkit.models.burnham import BURNHAM
from bandkit.models.declaration import Model, Parameter
from bandkit.models.parameters import BANDS_LAST, INDEPENDENT_BIRDS, S, r
from bandkit.models.seber import SEBER

a_double_prime = Parameter(
    "a_double_prime", "available for capture next time, given available now", 0.75, "movement"
)
a_prime = Parameter("a_prime", "available for capture next time, given not now", 0.6, "movement")
p = Parameter("p", "capture on a secondary occasion", 0.3, "capture", by=("secondary",))
c = Parameter(
    "c", "recapture within the same occasion", 0.3, "capture", by=("secondary",), defaults_to="p"
)

LINDBERG = Model(
    name="lindberg",
    source="Lindberg et al. 2001",
    parameters=(S, BURNHAM.parameter("F"), a_double_prime, a_prime, p, c, r),
    fate=SEBER.fate,
    movement="""
        from          to            probability
        available     available     F * a_double_prime
        available     unavailable   F * (1 - a_double_prime)
        available     gone          1 - F
        unavailable   available     F * a_prime
        unavailable   unavailable   F * (1 - a_prime)
        unavailable   gone          1 - F
        gone          gone          1
    """,
    capture="p",
    assumptions=(
        "No bird dies, arrives or leaves between the secondary occasions of one year.",
        "Unavailable birds and emigrants survive and are recovered like available ones.",
        INDEPENDENT_BIRDS,
        BANDS_LAST,
    ),
)
