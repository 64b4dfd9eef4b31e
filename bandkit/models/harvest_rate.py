from bandkit.models import parameters as common
from bandkit.models.brownie import BROWNIE
from bandkit.models.declaration import Model

HARVEST_RATE = Model(
    name="harvest-rate",
    source="Brownie et al. 1985, with the reporting rate apart",
    parameters=(common.S, common.harvest_rate, common.reporting_rate),
    derived=(common.FROM_HARVEST,),
    fate=BROWNIE.fate,
    assumptions=(
        common.BANDED_BEFORE_SEASON,
        common.ALL_REPORTED,
        common.INDEPENDENT_BIRDS,
        common.BANDS_LAST,
    ),
)
