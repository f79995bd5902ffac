"""What the tests of the archive readers share."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from seaflag.profiles import Profiles
from seaflag.readers import read_source
from seaflag.readers.base import ReadOptions, SetAside, bytes_source, local_source


@dataclass
class Result:
    items: list

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    @property
    def profiles(self):
        return Profiles.concat(self.of(Profiles))

    @property
    def ids(self):
        return self.profiles["profile_id"].tolist()

    @property
    def set_aside(self):
        return self.of(SetAside)

    @property
    def refusal(self):
        """The reason, where the file gave nothing but one refusal."""
        (item,) = self.items
        assert isinstance(item, SetAside)
        return item.reason


def read(given, name="input", pieces=(None,), **options):
    if isinstance(given, bytes):
        given = bytes_source(name, given)
    source = local_source(given) if isinstance(given, Path) else given
    return Result([item for piece in pieces for item in read_source(source, ReadOptions(**options), piece)])


def read_sound(*sources, **options):
    result = Result([item for source in sources for item in read(source, **options).items])
    assert result.set_aside == []
    return result.profiles


def assert_same(actual, expected, names=None):
    for name in names or {*actual.per_profile, *actual.per_level, *expected.per_profile, *expected.per_level}:
        if name != "source":
            np.testing.assert_array_equal(actual[name], expected[name], err_msg=name)


def casts(count=3, levels=30, first=101):
    """Plain WOD casts, each with temperatures of its own."""
    rng = np.random.default_rng(first)
    return Profiles.build(
        [levels] * count,
        profile_id=[f"wod:{first + i}" for i in range(count)],
        instrument="xbt",
        cruise="US000042",
        time=np.datetime64("1990-05-17T06:00") + np.arange(count) * np.timedelta64(1, "D"),
        latitude=10.5,
        longitude=-30.25,
        depth=np.tile(np.arange(levels) * 5.0, count),
        temperature=rng.integers(-1500, 30000, count * levels) / 1000,
    )


def with_gaps(rng, values, share=0.15):
    return np.where(rng.random(len(values)) < share, np.nan, values)


@st.composite
def random_casts(draw):
    """Casts with gaps, negative values, no levels, and variables that only some of them have."""
    sizes = np.array(draw(st.lists(st.integers(0, 60), min_size=1, max_size=6)))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count, levels = len(sizes), sizes.sum()
    columns = {"depth": rng.integers(-2000, 9_000_000, levels) / 1000}
    for name in ("temperature", "salinity", "pressure", "oxygen"):
        values = with_gaps(rng, rng.integers(-5000, 400_000, levels) / 1000)
        columns[name] = np.where(np.repeat(rng.random(count) < 0.7, sizes), values, np.nan)
    flags = {
        f"{name}_source_flag": np.where(np.isnan(v), -1, rng.integers(0, 10, levels)) for name, v in columns.items()
    }
    return Profiles.build(
        sizes,
        profile_id=[f"wod:{number + 1}" for number in rng.choice(999_999_999, count, replace=False)],
        instrument=rng.choice(["xbt", "ctd", "xctd", "towed_ctd", "microbt", "bottle", "float", "unknown"], count),
        platform=rng.choice(["", "6901158", "23507"], count),
        cruise=rng.choice(["", "US000042", "GB1234567"], count),
        time=np.datetime64("1880-01-01", "s") + rng.integers(0, 4_500_000_000, count),
        latitude=with_gaps(rng, rng.integers(-1440, 1441, count) / 16),
        longitude=with_gaps(rng, rng.integers(-2880, 2881, count) / 16),
        bottom_depth=with_gaps(rng, rng.integers(0, 9000, count)),
        **columns,
        **flags,
    )


def given_columns(profiles):
    return [*profiles.per_profile, *profiles.per_level]
