from contextlib import closing

import numpy as np

from streamproc import Estimate, Weights
from streamproc.recordings.processing.weights_file import WeightsFile


def test_what_is_missing_or_shorter_is_padded(tmp_path):
    full = {
        "estimate": Estimate(angles_deg=np.array([1.0, 2, 3]), tracks=np.arange(3), sinr_db=9.0),
        "reasons": ("a", "a much longer reason"),
        "attitude_deg": np.ones(3),
        "codes": np.full((4, 2), 7),
    }
    short = {"estimate": Estimate(angles_deg=np.array([5.0]), acp=np.ones(2)), "reasons": ("b",)}
    rows = [{"estimate": Estimate(), "reasons": ()}] * 200 + [short] * 100 + [full, short]
    common = {"w": np.ones((2, 4)), "t_ns": 0, "method": "", "state": "ok", "mcm": None}
    with closing(WeightsFile(tmp_path / "w.npz")) as file:
        for seq, row in enumerate(rows):
            file.add(Weights(seq=seq, acp=np.zeros(0), **common, **row), 10 * seq)
        file.save()
    saved, chosen, nan = np.load(tmp_path / "w.npz"), [0, 250, 300], np.nan
    assert (saved["weights"].shape, saved["acp"].shape) == ((302, 2, 4), (302, 0))
    np.testing.assert_equal(saved["angles_deg"][chosen], [[nan] * 3, [5, nan, nan], [1, 2, 3]])
    np.testing.assert_equal(saved["sinr_db"][chosen], [nan, nan, 9])
    np.testing.assert_equal(saved["estimated_acp"][chosen, 0], [nan, 1, nan])
    np.testing.assert_equal(saved["attitude_deg"][chosen, 2], [nan, nan, 1])
    assert saved["tracks"][chosen].tolist() == [[-1] * 3, [-1] * 3, [0, 1, 2]]
    assert saved["codes"][chosen, 3].tolist() == [[-1, -1], [-1, -1], [7, 7]]
    assert saved["reasons"][chosen].tolist() == [["", ""], ["b", ""], list(full["reasons"])]
    assert saved["sample_start"][chosen].tolist() == [0, 2500, 3000]
