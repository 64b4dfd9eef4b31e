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

INDEPENDENT_BIRDS = "Birds of one class share their rates, and their fates are independent."
BANDS_LAST = "Bands are not lost, and banding does not change survival."
