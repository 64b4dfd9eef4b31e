from bandkit.models import parameters as common
from bandkit.models.declaration import Model, Parameter
from bandkit.models.harvest_rate import HARVEST_RATE

S0 = Parameter("S0", "annual survival if there were no hunting", 0.65, "survival")
additivity = Parameter(
    "additivity",
    "1 if hunting adds to other deaths, and 0 if it replaces them",
    0.5,
    "slope",
    link="identity",
    prior="normal(0.5,1)",
)

ADDITIVITY = Model(
    name="additivity",
    source="Anderson and Burnham 1976",
    parameters=(S0, common.kill_rate, additivity, common.reporting_rate, common.crippling_loss),
    derived=(common.S.defined_as("S0 * (1 - additivity * kill_rate)"), *common.FROM_KILL),
    fate=HARVEST_RATE.fate,
    assumptions=(
        "Nothing else moves both survival and the kill rate, as population size may.",
        *HARVEST_RATE.assumptions,
    ),
)
