import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qvinpaint.store import Store


@pytest.mark.parametrize("compresses", [False, True])
def test_it_holds_what_a_dictionary_would(compresses):
    rng, truth = np.random.default_rng(0), {}
    with closing(Store(budget=5000, compresses=compresses)) as store:
        for key in rng.integers(0, 12, 200).tolist():
            truth[key] = store[key] = rng.integers(0, 9, rng.integers(0, 300))
            for known, value in truth.items():
                assert_array_equal(store[known], value)
        assert (len(store), 12 in store) == (12, False)


def test_what_is_past_its_budget_takes_no_memory():
    with closing(Store(budget=2**20)) as store:
        tracemalloc.start()
        keys = [store.add(np.full(2**18, n, np.uint8)) for n in range(100)]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert [store[key][-1] for key in keys] == list(range(100))
    assert peak < 4 * 2**20
