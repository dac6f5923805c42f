import numpy as np
import pytest

from rapidpt_snpm.engine import rounds
from rapidpt_snpm.engine.tally import PEAK


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("entries_a_batch", [1, 300, 10**6])
def test_batches_give_a_round_sorted_by_key(monkeypatch, entries_a_batch, shuffled):
    monkeypatch.setattr(rounds, "_ENTRIES_A_BATCH", entries_a_batch)
    rng = np.random.default_rng(entries_a_batch)
    rows = range(7, 30)
    share_of_image = rng.choice([0, 0.05, 0.9], 2 * len(rows))
    voxels, images = np.nonzero(rng.random((200, 2 * len(rows))) < share_of_image)
    above = np.empty(len(voxels), PEAK)
    above["key"] = (images + 2 * rows.start) * 2**32 + voxels
    above["value"] = rng.standard_normal(len(above))
    parts = np.split(rng.permutation(above) if shuffled else above, np.searchsorted(voxels, [0, 50, 51, 120]))
    runs = [rounds.as_run(np.array_split(part, 3), rows) for part in reversed(parts)]

    found = [batch.sorted() for batch in rounds.batches(runs, rows)]

    assert np.array_equal(np.concatenate(found), np.sort(above, order="key"))
    relabellings = [set(batch["key"] >> 33) for batch in found]
    assert sum(map(len, relabellings)) == len(set.union(*relabellings))
