"""Ducks banded in summer and in winter, followed one by one through the calendar.

This shares nothing with bandkit's simulator. Each bird has a year of hatching, from which its age
code follows on the day that it is banded.
"""

import random
from datetime import date, timedelta

from tests.selection.birds import Bird, Event, shot

TRUTH = {
    "f": {"young": 0.14, "adult": 0.08},
    "S_winter": {"young": 0.6, "adult": 0.75},
    "S_summer": {"young": 0.72, "adult": 0.86},
}


def age_code(hatched, today, rng):
    """Feathers tell a bird's age only up to its second summer, and not always then."""
    years = today.year - hatched
    if today.month < 5:
        return 5 if years == 1 else 6
    return 2 if years == 0 else rng.choice([1, 5 if years == 1 else 6])


def two_period_study(seed, a_cohort, years, winter=((1, 25), 55), truth=TRUTH):
    """`winter` is the first month and day of post-season banding, and its length in days."""
    rng, birds = random.Random(seed), []
    for year in years:
        summer, (opens, days) = date(year, 7, 1), winter
        for start, length in ((date(year - (opens[0] > 6), *opens), days), (summer, 60)):
            newest = year if start == summer else year - 1
            for hatched in [newest] * a_cohort + [
                newest - rng.randint(1, 4) for _ in range(a_cohort)
            ]:
                today = start + timedelta(rng.randrange(length))
                death = _fate(hatched, year, start != summer, years[-1], truth, rng)
                region = "CA-SK" if start == summer else "US-LA"
                banded = Event(today.year, today.month, today.day, region)
                birds.append(Bird(banded, death, age=age_code(hatched, today, rng)))
    return birds


def _fate(hatched, first, from_february, last, truth, rng):
    """Its report, if it has one. A bird is young until its second August."""
    for year in range(first, last + 1):
        if year > first or from_february:
            age = "young" if hatched == year - 1 else "adult"
            if rng.random() > truth["S_summer"][age]:
                break
        age, fate = "young" if hatched == year else "adult", rng.random()
        if fate < truth["f"][age]:
            day = date(year, 9, 10) + timedelta(rng.randrange(135))
            return (shot(day.year, day.month, day.day, rng.choice(["US-LA", "US-MN", "US-ND"])),)
        if fate < 1 - truth["S_winter"][age]:
            break
    return ()
