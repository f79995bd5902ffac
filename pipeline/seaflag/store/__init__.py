"""The Zarr store: its layout, how it is read, and how changes are published."""
