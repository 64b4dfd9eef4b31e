"""The parameters that several models share, under the names that Program MARK gives them."""

from bandkit.models.declaration import Parameter

S = Parameter("S", "annual survival", 0.6, "survival")
f = Parameter("f", "recovery: alive at the year's start, then shot and reported", 0.04, "recovery")
r = Parameter("r", "recovery, given death in the year", 0.15, "recovery")
p = Parameter("p", "capture on an occasion", 0.4, "capture")
F = Parameter("F", "fidelity: staying in the study population, given survival", 0.85, "movement")
R = Parameter(
    "R", "resighting in a year that is survived", 0.25, "resighting", per_year="at least once"
)
R_prime = Parameter(
    "R_prime", "resighting before an unreported death", 0.15, "resighting", per_year="at least once"
)

S_summer = Parameter("S_summer", "survival from February to August", 0.8, "survival", years_on=1)
harvest_rate = Parameter(
    "harvest_rate", "alive in August, then shot and retrieved", 0.08, "recovery"
)
kill_rate = Parameter("kill_rate", "alive in August, then killed by a hunter", 0.1, "recovery")
reporting_rate = Parameter("reporting_rate", "reporting of a retrieved band", 0.5, "reporting")
crippling_loss = Parameter("crippling_loss", "killed birds that are not retrieved", 0.2, "loss")
FROM_HARVEST = f.defined_as("harvest_rate * reporting_rate")
FROM_KILL = (harvest_rate.defined_as("kill_rate * (1 - crippling_loss)"), FROM_HARVEST)

BANDED_BEFORE_SEASON = "Few birds die between pre-season banding and the hunting season."
ALL_REPORTED = "Classes share the reporting rate, and every retrieved reward band is reported."
ONE_POPULATION = "Birds banded before and after the season are samples of one population."
INDEPENDENT_BIRDS = "Birds of one class share their rates, and their fates are independent."
BANDS_LAST = "Bands are not lost, and banding does not change survival."
