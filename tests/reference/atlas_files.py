"""Synthetic files in the documented layouts of WOA and CARS."""

import netCDF4
import numpy as np

WOA_LATITUDES, WOA_LONGITUDES = np.arange(-87.5, 90, 5), np.arange(-177.5, 180, 5)
WOA_DEPTHS = np.array([0, 5, 50, 400, 1500, 2000, 5500.0])
MONTHLY_DEPTHS = 5
CARS_LATITUDES, CARS_LONGITUDES = np.arange(-75, 91, 5.0), np.arange(0, 361, 5.0)
CARS_DEPTHS = np.array([0, 10, 200, 1000, 5500.0])


def with_coasts(values):
    """A quarter of the columns are land, and as many end on a shelf."""
    floor = np.random.default_rng(0).choice([0, 3, 99, 99], values.shape[-2:])
    return np.where(np.arange(len(values))[:, None, None] < floor, values, np.nan).astype(np.float32)


def create(path, **axes):
    dataset = netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC")
    dataset.title = "Synthetic atlas"
    units = {"lat": "degrees_north", "lon": "degrees_east", "time": "months since 1955-01-01 00:00:00"}
    for name, values in axes.items():
        dataset.createDimension(name, len(values))
        dataset.createVariable(name, "f4", (name,))[:] = values
        dataset[name].units = units.get(name, "meters")
    return dataset


def write_woa(folder, letter, period, mean="an", span="woa23_decav"):
    """Returns the mean, standard deviation and count."""
    rng = np.random.default_rng([ord(letter), period])
    depths = WOA_DEPTHS[:MONTHLY_DEPTHS] if 1 <= period <= 12 else WOA_DEPTHS
    shape = (len(depths), len(WOA_LATITUDES), len(WOA_LONGITUDES))
    count = with_coasts(rng.integers(0, 9, shape))
    fields = {
        mean: with_coasts(rng.uniform(0, 30, shape)),
        "sd": np.where(count > 0, rng.uniform(0.1, 2, shape), np.nan).astype(np.float32),
        "dd": count,
    }
    path = folder / f"{span}_{letter}{period:02d}_5d.nc"
    with create(path, time=[6], depth=depths, lat=WOA_LATITUDES, lon=WOA_LONGITUDES) as dataset:
        for name, values in fields.items():
            dtype, fill = ("i4", -32767) if name == "dd" else ("f4", 9.96921e36)
            variable = dataset.createVariable(f"{letter}_{name}", dtype, tuple(dataset.dimensions), fill_value=fill)
            variable[0] = np.where(np.isnan(values), fill, values)
    return list(fields.values())


def write_cars(folder, variable):
    """Returns the fields, which the file holds packed in 16 bits."""
    rng, fields = np.random.default_rng(len(variable)), {}
    axes = {"depth": CARS_DEPTHS, "depth_ann": CARS_DEPTHS[:3], "depth_semiann": CARS_DEPTHS[:2]}
    layout = dict.fromkeys(("mean", "std_dev", "nq"), "depth") | dict.fromkeys(("an_cos", "an_sin"), "depth_ann")
    layout |= dict.fromkeys(("sa_cos", "sa_sin"), "depth_semiann")
    with create(folder / f"{variable}_cars2009a.nc", **axes, lat=CARS_LATITUDES, lon=CARS_LONGITUDES) as dataset:
        for name, axis in layout.items():
            packed = with_coasts(rng.integers(0, 3000, (len(axes[axis]), len(CARS_LATITUDES), 72)))
            packed = np.concatenate([packed, packed[..., :1]], axis=-1)  # 360 repeats 0
            stored = dataset.createVariable(name, "i2", (axis, "lat", "lon"), fill_value=-32767, zlib=True)
            stored[:] = np.nan_to_num(packed, nan=-32767)
            stored.setncatts({"scale_factor": 0.001, "add_offset": 2.0})
            fields[name] = packed * 0.001 + 2
    return fields
