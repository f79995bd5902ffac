"""Real profiles with known faults, for the skill benchmark. No model is ever fitted on them."""

from dataclasses import dataclass

import numpy as np

from seaflag import flags
from seaflag.learn import truth
from seaflag.profiles import Profiles
from seaflag.synthetic import plant_faults

_SEED = 2
_SHARE = 0.05


@dataclass(frozen=True)
class Faulty:
    """Profiles, and a verdict on each temperature: bad where it is wrong, good where it is known to be right."""

    profiles: Profiles
    verdicts: np.ndarray


def _good_profiles(profiles: Profiles) -> tuple[np.ndarray, np.ndarray]:
    verdicts = truth.verdicts(profiles, "temperature")
    good = (profiles.count(verdicts == flags.BAD) == 0) & (profiles.count(verdicts == flags.GOOD) > 0)
    return profiles.spread(good) & (verdicts == flags.GOOD), good


def _scored(profiles: Profiles, altered: np.ndarray, known_good: np.ndarray) -> Faulty:
    labels = np.where(altered, flags.BAD, flags.GOOD) * known_good
    return Faulty(profiles, truth.verdicts(profiles, "temperature", labels))


def excursions(argo: Profiles) -> Faulty:
    """Spikes, bursts and offset runs of 0.3 to 5 °C, each in 5% of the profiles that the experts found faultless."""
    good = argo.take(_good_profiles(argo)[1])
    rates = dict.fromkeys(("spike", "burst", "offset"), _SHARE)
    planted = plant_faults(good, rates, variables=["temperature"], seed=_SEED)
    return _scored(planted.profiles, planted.altered("temperature"), _good_profiles(good)[0])


def without_salinity(faulty: Faulty) -> Faulty:
    """The same, for an instrument that measures temperature alone."""
    profiles = faulty.profiles
    return Faulty(
        profiles.assign(per_level={"salinity": np.full(profiles.n_levels, np.nan, np.float32)}), faulty.verdicts
    )


def long_faults(argo: Profiles) -> Faulty:
    """A stuck sensor in 1% of the faultless profiles, and 1% wrong throughout by 1 to 5 °C."""
    good = argo.take(_good_profiles(argo)[1])
    planted = plant_faults(good, {"stuck": 0.01}, variables=["temperature"], seed=_SEED)
    random = np.random.default_rng(_SEED)
    offset = random.choice([-1, 1], len(good)) * random.uniform(1, 5, len(good)) * (random.random(len(good)) < 0.01)
    shifted = {"temperature": planted.profiles["temperature"] + good.spread(offset.astype(np.float32))}
    altered = planted.altered("temperature") | good.spread(offset != 0)
    return _scored(planted.profiles.assign(per_level=shifted), altered, _good_profiles(good)[0])


def xbt_faults(casts: Profiles) -> Faulty:
    """Broken wires and surface transients, each in 5% of real casts. The rest count as good, though unexamined."""
    rates = dict.fromkeys(("wire_break", "surface_transient"), _SHARE)
    planted = plant_faults(casts, rates, variables=["temperature"], seed=_SEED)
    return _scored(planted.profiles, planted.altered("temperature"), np.ones(casts.n_levels, bool))


def failing_sensor(cast: Profiles) -> Faulty:
    """The primary sensors alone, with verdicts from the second pair."""
    apart = np.abs(cast["temperature"] - cast["temperature_2"])
    labels = np.select([apart <= 0.05, apart > 0.2], [flags.GOOD, flags.BAD], truth.NO_VERDICT)
    primary = Profiles(cast.per_profile, {name: cast[name] for name in cast.per_level if "_2" not in name})
    return Faulty(primary, truth.verdicts(primary, "temperature", labels))
