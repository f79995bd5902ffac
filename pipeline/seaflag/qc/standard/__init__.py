"""The built-in tests. Importing a module registers its tests."""

from seaflag.qc.standard import fuzzy, history, limits, medd, metadata, place, propagation, shape, vertical  # noqa: F401
