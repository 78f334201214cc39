import numpy as np
import pytest

from riskorder.numerics.spectra import sparse_irfft


@pytest.mark.parametrize(("size", "highest"), [(4096, 63), (4096, 64), (4096, 2047), (3375, 9)])
def test_a_sparse_spectrum_inverts_like_its_sum_of_waves(size, highest):
    frequencies, spectrum = np.array([0, 3, highest]), np.array([1, 2 - 1j, 0.5j])
    waves = np.exp(2j * np.pi / size * (np.outer(np.arange(size), frequencies) % size))
    expected = (waves @ (spectrum * [1, 2, 2])).real / size
    assert sparse_irfft(frequencies, spectrum, size) == pytest.approx(expected, abs=1e-17)
