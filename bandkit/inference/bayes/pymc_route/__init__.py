"""The PyMC route: named priors round a likelihood that is one Op. Only this package loads PyMC."""

from bandkit.inference.bayes.library_caches import writable_caches

with writable_caches():
    import pymc  # noqa: F401
