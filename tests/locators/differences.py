"""True differential times, for tests to add their own faults to."""

import numpy as np

from scrtdd_py._synthetic.catalog import Errors, synthesize


def exact_pairs(scene, seed):
    """Return the scene's picks without noise, their travel times, and both rows of each pair at a station."""
    errors = Errors(path_anomaly_s=0, pick_noise=0, outlier_share=0)
    exact = synthesize(len(scene.catalog), seed, errors).catalog.picks
    travel_s = (exact.time - scene.catalog.events.time[exact.event]) / np.timedelta64(1, "s")
    key = 2 * exact.station + (exact.phase == "S")
    first, second = np.nonzero((key[:, None] == key) & (exact.event[:, None] < exact.event))
    return exact, travel_s, first, second
