import numpy as np

import seaflag
from tests.stores import write_argo

CONFIG = {"cluster": {"workers": 0, "partition_levels": 16384}, "store_options": {"chunk_levels": 16384}}


def open_review(store, layer="anomaly", **sections):
    return seaflag.open(store, config=CONFIG | sections).review(layer)


def flags_of(store, profile_id, variable, layer="anomaly"):
    return seaflag.open(store).dataset(layer, ids=profile_id)[f"{variable}_flag"].values


def marks(review):
    """The standing decisions, as tuples."""
    columns = ["profile_id", "variable", "first_level", "last_level", "verdict"]
    return list(review.decisions()[columns].itertuples(index=False, name=None))


def answer_truthfully(review, reviewable, cases):
    """The planted faults stand in for a reviewer."""
    for case in review.queue(cases).itertuples():
        bad = set(case.levels) & set(reviewable.altered[case.profile_id, case.variable])
        for verdict, levels in (("bad", bad), ("good", set(case.levels) - bad)):
            if levels:
                review.decide(case.profile_id, case.variable, verdict, levels)


def revise(store, reviewable, profile_id):
    """Ingest a later copy of one profile, a hundredth of a degree warmer."""
    old = reviewable.profiles.take(np.array([reviewable.ids.index(profile_id)]))
    new = old.assign(per_level={"temperature": old["temperature"] + np.float32(0.01)})
    seaflag.run(write_argo(store.parent / "revised.nc", new, "2025-01-01"), store, "anomaly", config=CONFIG)
