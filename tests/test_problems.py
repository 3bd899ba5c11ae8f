"""The test problems keep their numbers, since published figures rest on them."""

import numpy as np
import pytest

from pyias import problems

# The norms of the matrix, the data and the truth, and the noise level, for seed 0.
FINGERPRINTS = {
    "steps": [0.026292398314, 0.13821949769, 15.398051825, 0.00046050139564],
    "shapes": [3.0548607963, 25.90294538, 55.368154204, 0.019999316218],
    "stars": [3.0550620614, 1.311358846, 15.866104127, 0.0031295044944],
    "sensing": [44.74098194, 12.327305959, 12.189398433, 0.02],
}


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_the_numbers_stay_the_same(name):
    matrix, data, noise_std, truth = getattr(problems, name)()
    found = [*map(np.linalg.norm, (matrix, data, truth)), noise_std]
    assert found == pytest.approx(FINGERPRINTS[name], rel=1e-9)


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_the_seed_decides_the_data(name):
    make = getattr(problems, name)
    assert np.array_equal(make(1).data, make(1).data)
    assert not np.allclose(make(1).data, make(2).data)


@pytest.mark.parametrize("name", ["steps", "shapes", "sensing"])
def test_the_truth_explains_the_data_to_the_noise_level(name):
    matrix, data, noise_std, truth = getattr(problems, name)()
    exact = matrix @ truth if truth.ndim == 1 else matrix @ truth @ matrix.T
    assert np.std(data - exact) == pytest.approx(noise_std, rel=0.15)


def test_sizes_can_be_chosen():
    assert problems.shapes(n=40).data.shape == (20, 20)
    assert np.count_nonzero(problems.stars(n=64).truth) == 20
    matrix, _, _, truth = problems.sensing(m=30, n=90, k=7)
    assert (matrix.shape, np.count_nonzero(truth)) == ((30, 90), 7)
