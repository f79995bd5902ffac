"""The stages of a run. This is the only package that builds Dask work."""
