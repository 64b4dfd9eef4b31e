"""The full references of the works that a model's declaration cites."""

import re

_WORKS = """
Anderson, D. R., and K. P. Burnham. 1976. Population ecology of the mallard: VI. The effect of
    exploitation on survival. U.S. Fish and Wildlife Service Resource Publication 128.
Arnason, A. N. 1973. The estimation of population size, migration rates, and survival in a
    stratified population. Researches in Population Ecology 15:1-8.
Barker, R. J. 1997. Joint modeling of live-recapture, tag-resight, and tag-recovery data.
    Biometrics 53:666-677.
Brownie, C., D. R. Anderson, K. P. Burnham, and D. S. Robson. 1985. Statistical inference from band
    recovery data: a handbook. Second edition. U.S. Fish and Wildlife Service Resource
    Publication 156.
Burnham, K. P. 1993. A theory for combined analysis of ring recovery and recapture data. Pages
    199-213 in J.-D. Lebreton and P. M. North, editors. Marked individuals in the study of bird
    population. Birkhäuser, Basel.
Cormack, R. M. 1964. Estimates of survival from the sighting of marked animals. Biometrika
    51:429-438.
Deane, C. E., L. G. Carlson, C. J. Cunningham, P. Doak, K. Kielland, and G. A. Breed. 2023. Prior
    choice and data requirements of Bayesian multivariate hierarchical models fit to tag-recovery
    data: the need for power analyses. Ecology and Evolution 13:e9847.
Huggins, R. M. 1989. On the statistical analysis of capture experiments. Biometrika 76:133-140.
Jolly, G. M. 1965. Explicit estimates from capture-recapture data with both death and
    immigration-stochastic model. Biometrika 52:225-247.
Kaplan, E. L., and P. Meier. 1958. Nonparametric estimation from incomplete observations. Journal
    of the American Statistical Association 53:457-481.
Kendall, W. L., K. H. Pollock, and C. Brownie. 1995. A likelihood-based approach to
    capture-recapture estimation of demographic parameters under the robust design. Biometrics
    51:293-308.
Kendall, W. L., J. D. Nichols, and J. E. Hines. 1997. Estimating temporary emigration using
    capture-recapture data with Pollock's robust design. Ecology 78:563-578.
Kendall, W. L., P. B. Conn, and J. E. Hines. 2006. Combining multistate capture-recapture data with
    tag recoveries to estimate demographic parameters. Ecology 87:169-177.
Kendall, W. L., R. J. Barker, G. C. White, M. S. Lindberg, C. A. Langtimm, and C. L. Peñaloza. 2013.
    Combining dead recovery, auxiliary observations and robust design data to estimate demographic
    parameters from marked individuals. Methods in Ecology and Evolution 4:828-835.
Lindberg, M. S., W. L. Kendall, J. E. Hines, and M. G. Anderson. 2001. Combining band recovery data
    and Pollock's robust design to model temporary and permanent emigration. Biometrics 57:273-281.
Pollock, K. H., S. R. Winterstein, C. M. Bunck, and P. D. Curtis. 1989. Survival analysis in
    telemetry studies: the staggered entry design. Journal of Wildlife Management 53:7-15.
Schwarz, C. J., J. F. Schweigert, and A. N. Arnason. 1993. Estimating migration rates using
    tag-recovery data. Biometrics 49:177-193.
Seber, G. A. F. 1965. A note on the multiple-recapture census. Biometrika 52:249-259.
Seber, G. A. F. 1970. Estimating time-specific survival and reporting rates for adult birds from
    band returns. Biometrika 57:313-318.
"""


def references(text: str) -> list[str]:
    """Of the works that `text` cites by first author and year. An unknown work gets none."""
    cited = {
        (author, year)
        for author, years in re.findall(r"([A-Z][a-z]+)[^\d(;]*((?:\d{4}(?:, | and )?)+)", text)
        for year in re.findall(r"\d{4}", years)
    }
    works = re.sub(r"\n +", " ", _WORKS).strip().splitlines()
    return [own for own in works if (own.split(",")[0], re.findall(r"\d{4}", own)[0]) in cited]
