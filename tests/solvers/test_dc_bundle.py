import numpy as np
import pytest

import rbdo
from rbdo.solvers.dc_bundle import Split, minimize_difference


def test_the_bundle_method_on_a_difference_with_known_minimum():
    def split(w):  # |w - (1, -2)|_1 + |w|^2 / 4 - |w_1| / 2, which is least at (1, -2)
        gaps = w - [1, -2]
        return Split(
            np.abs(gaps).sum() + w @ w / 4, np.sign(gaps) + w / 2, abs(w[0]) / 2, np.array([np.sign(w[0]) / 2, 0])
        )

    found = minimize_difference(split, np.full(2, -5.0), np.full(2, 5.0), rbdo.CvxpyLinMultiIneqOpt(), 1e-5, 200)
    assert found == pytest.approx([1, -2], abs=0.01)
