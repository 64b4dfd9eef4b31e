import numpy as np
import pytest

from bandkit.inference.bayes.convergence import diagnose
from bandkit.inference.bayes.library_caches import writable_caches


def chains(correlation, length=1000, seed=1):
    noise = np.random.default_rng(seed).normal(size=(4, length))
    for step in range(1, length):
        noise[:, step] += correlation * noise[:, step - 1]
    return noise


@pytest.mark.bayes
@pytest.mark.parametrize("length", [1000, 301])
def test_equals_arviz(length):
    with writable_caches():
        import arviz

    draws = [chains(correlation, length) for correlation in (-0.4, 0, 0.5, 0.95)]
    draws += [
        np.exp(draws[2]),
        draws[2].round(1),
        draws[1] + [[0], [0], [0], [0.5]],
        draws[1] * [[1], [1], [1], [2]],
    ]
    ours = diagnose(np.stack(draws, axis=-1), 0)
    assert ours.rhat == pytest.approx([float(arviz.rhat(each)) for each in draws], abs=2e-4)
    assert ours.ess_bulk == pytest.approx([float(arviz.ess(each)) for each in draws], rel=0.02)
    tails = [float(arviz.ess(each, method="tail", prob=(0.05, 0.95))) for each in draws]
    assert ours.ess_tail == pytest.approx(tails, rel=0.05)


@pytest.mark.parametrize(
    ("draws", "divergences", "shortfall"),
    [
        (chains(0), 3, None),
        (chains(0), 4, "diverged"),
        (chains(0.9), 0, "ESS"),
        (chains(0) * [[1], [1], [1], [1.8]], 0, "R-hat"),
        (np.ones((4, 1000)), 0, "R-hat"),
    ],
)
def test_the_rule(draws, divergences, shortfall):
    with_a_fixed_cell = np.stack([draws, np.full_like(draws, 0.5)], axis=-1)
    found = diagnose(with_a_fixed_cell, divergences)
    assert found.converged == (shortfall is None)
    assert (shortfall or "") in "".join(found.shortfalls)
