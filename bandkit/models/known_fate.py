from bandkit.models.declaration import Model, Parameter
from bandkit.models.parameters import INDEPENDENT_BIRDS

S = Parameter("S", "survival of an interval in which the bird is watched", 0.8, "survival")

KNOWN_FATE = Model(
    name="known-fate",
    source="Kaplan and Meier 1958, Pollock et al. 1989",
    parameters=(S,),
    fate="""
        fate       seen as     probability
        survives   nothing     S
        dies       recovered   1 - S
    """,
    monitored=True,
    assumptions=(
        "Losing track of a bird has nothing to do with its fate.",
        "The radio does not change survival.",
        INDEPENDENT_BIRDS,
    ),
)
