"""Profiles to features to flags: pure array work, with no storage and no Dask."""

from seaflag.qc import features, standard  # noqa: F401 (importing them registers them)
