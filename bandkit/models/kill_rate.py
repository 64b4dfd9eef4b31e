from dataclasses import replace

from bandkit.models import parameters as common
from bandkit.models.declaration import Model, Parameter
from bandkit.models.harvest_rate import HARVEST_RATE

S_natural = Parameter("S_natural", "annual survival of birds that are not shot", 0.7, "survival")
S_winter_natural = Parameter(
    "S_winter_natural", "survival from August to February, if not shot", 0.85, "survival"
)
KILLING = (common.kill_rate, common.reporting_rate, common.crippling_loss)

ONE_PERIOD = Model(
    name="kill-rate",
    source="Brownie et al. 1985, with hunting apart from other deaths",
    parameters=(S_natural, *KILLING),
    derived=(common.S.defined_as("(1 - kill_rate) * S_natural"), *common.FROM_KILL),
    fate=HARVEST_RATE.fate,
    assumptions=("Hunting comes first, and other deaths add to it.", *HARVEST_RATE.assumptions),
)
TWO_PERIODS = replace(
    ONE_PERIOD,
    parameters=(S_winter_natural, common.S_summer, *KILLING),
    derived=(S_natural.defined_as("S_winter_natural * S_summer"), *ONE_PERIOD.derived),
    post_season="S_summer",
    assumptions=(common.ONE_POPULATION, *ONE_PERIOD.assumptions),
)
KILL_RATE = replace(ONE_PERIOD, with_post_season=TWO_PERIODS)
