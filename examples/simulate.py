"""Simulates the bands, counts and wings of one population: python examples/simulate.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np

YEARS, BANDED, WINGS = np.arange(2004, 2020), 3000, 4000


def main(folder):
    rng, size = np.random.default_rng(1), len(YEARS)

    def yearly(mean, sd):
        return 1 / (1 + (1 / mean - 1) * np.exp(-rng.normal(0, sd, size)))

    survival = {"young": yearly(0.5, 0.2), "adult": yearly(0.62, 0.15)}
    recovery = {"young": yearly(0.09, 0.15), "adult": yearly(0.055, 0.15)}
    fecundity = rng.lognormal(np.log(0.78), 0.15, size)
    growth = survival["adult"] + fecundity * survival["young"]
    adults = 500_000 * np.cumprod([1, *growth[:-1]])
    in_bag = fecundity * recovery["young"] / recovery["adult"]
    young_wings = rng.binomial(WINGS, in_bag / (1 + in_bag))

    def cohort(age, first):
        alive = np.cumprod([1, survival[age][first], *survival["adult"][first + 1 :]])[:-1]
        shares = alive * [recovery[age][first], *recovery["adult"][first + 1 :]]
        return [
            age,
            YEARS[first],
            BANDED,
            *[0] * first,
            *rng.multinomial(BANDED, [*shares, 0])[:-1],
        ]

    def write(name, header, rows):
        lines = (",".join(map(str, row)) + "\n" for row in (header, *rows))
        (folder / f"{name}.csv").write_text("".join(lines))

    cohorts = [cohort(age, first) for age in survival for first in range(size)]
    write("bands", ["age", "year", "released", *YEARS], cohorts)
    counts = np.c_[YEARS, rng.normal(adults, 0.05 * adults), 0.05 * adults]
    write("counts", ["year", "count", "se"], counts.round().astype(int))
    write("wings", ["year", "young", "adult"], np.c_[YEARS, young_wings, WINGS - young_wings])
    truth = zip(YEARS, adults.round().astype(int), fecundity.round(4), strict=True)
    write("truth", ["year", "N", "fecundity"], truth)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
