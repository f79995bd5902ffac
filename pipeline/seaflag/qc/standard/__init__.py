"""The built-in tests. Importing a module registers its tests."""

from seaflag.qc.standard import limits, place, propagation, shape, vertical  # noqa: F401
