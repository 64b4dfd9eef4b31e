from bandkit.models.brownie import BROWNIE
from bandkit.models.declaration import Model, Parameter
from bandkit.models.parameters import ONE_POPULATION, S, S_summer, f

S_winter = Parameter("S_winter", "survival from August to February, with hunting", 0.75, "survival")

SEASONAL = Model(
    name="seasonal",
    source="Brownie et al. 1985, with two banding periods",
    parameters=(S_winter, S_summer, f),
    derived=(S.defined_as("S_winter * S_summer"),),
    fate=BROWNIE.fate,
    post_season="S_summer",
    assumptions=(ONE_POPULATION, *BROWNIE.assumptions),
)
