"""Profiles as an xarray Dataset, a CF contiguous ragged array, and back."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from seaflag.columns import COLUMNS, Dimension, describe
from seaflag.errors import UsageError
from seaflag.profiles import Profiles
from seaflag.readers.finish import finish

if TYPE_CHECKING:
    import xarray as xr

ColumnAttrs = Mapping[str, Mapping[str, Any]]

GLOBAL_ATTRS = {"Conventions": "CF-1.11", "featureType": "profile"}
COORDINATES = ("time", "latitude", "longitude", "depth")


def column_attrs(name: str, dimension: Dimension, dtype: np.dtype, extra: ColumnAttrs | None) -> dict[str, Any]:
    """A column's CF attributes. CF wants the codes of a flag in the flag's own type."""
    attrs = {**describe(name, dimension, dtype).attrs, **(extra or {}).get(name, {})}
    for key in ("flag_values", "flag_masks"):
        if key in attrs:
            attrs[key] = np.array(attrs[key], dtype)
    return attrs


def to_dataset(profiles: Profiles, attrs: ColumnAttrs | None = None) -> "xr.Dataset":
    """`attrs` holds further attributes by column, such as a layer's."""
    return columns_to_dataset(profiles.per_profile, profiles.per_level, attrs)


def columns_to_dataset(
    per_profile: Mapping[str, Any], per_level: Mapping[str, Any], attrs: ColumnAttrs | None = None
) -> "xr.Dataset":
    """The same from plain mappings. Dask arrays stay lazy."""
    import xarray as xr

    groups: dict[Dimension, Mapping[str, Any]] = {"profile": per_profile, "obs": per_level}
    variables = {
        name: xr.Variable(dimension, values, column_attrs(name, dimension, values.dtype, attrs))
        for dimension, columns in groups.items()
        for name, values in columns.items()
    }
    return xr.Dataset(variables, attrs=dict(GLOBAL_ATTRS)).set_coords([n for n in COORDINATES if n in variables])


def from_dataset(dataset: "xr.Dataset") -> Profiles:
    if "row_size" not in dataset.variables:
        return from_arrays({str(name): variable.values for name, variable in dataset.variables.items()})
    known = {str(name): dataset[name].values for name in dataset.variables if name in COLUMNS}
    return finish(Profiles.build(**known))


def from_arrays(columns: Any) -> Profiles:
    known = {name: np.asarray(columns[name]) for name in columns if name in COLUMNS}
    sizes = [values.size for name, values in known.items() if COLUMNS[name].dimension == "obs"]
    if not sizes:
        raise UsageError("The arrays need pressure or depth, and temperature or salinity.")
    return finish(Profiles.build([sizes[0]], **{"profile_id": "cast", **known}))
