from bandkit.models import parameters as common
from bandkit.models.declaration import Model, Parameter
from bandkit.models.kill_rate import KILL_RATE

h_hunt = Parameter(
    "h_hunt", "yearly hazard of hunting", 0.1, "recovery", link="log", prior="lognormal(-2,1)"
)
h_natural = Parameter(
    "h_natural",
    "yearly hazard of other deaths",
    0.4,
    "survival",
    link="log",
    prior="lognormal(-1,1)",
)
natural_mortality = Parameter("natural_mortality", "death other than by hunting", 0.3, "survival")

HAZARDS = Model(
    name="hazards",
    source="Brownie et al. 1985, with competing hazards",
    parameters=(h_natural, h_hunt, common.reporting_rate, common.crippling_loss),
    derived=(
        common.S.defined_as("exp(-h_hunt) * exp(-h_natural)"),
        common.kill_rate.defined_as("1 - exp(-h_hunt)"),
        *common.FROM_KILL,
        natural_mortality.defined_as("exp(-h_hunt) * (1 - exp(-h_natural))"),
    ),
    fate=KILL_RATE.fate,
    assumptions=KILL_RATE.assumptions,
)
