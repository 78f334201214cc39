import numpy as np
import pytest

from riskorder.numerics.spectra import sparse_irfft, sparse_rfft

SIZES = [(4096, 63), (4096, 64), (4096, 255), (4096, 256), (4096, 2047), (3375, 9), (1080, 15)]


def waves(size, frequencies):
    return np.exp(2j * np.pi / size * (np.outer(np.arange(size), frequencies) % size))


@pytest.mark.parametrize(("size", "highest"), SIZES)
def test_a_sparse_spectrum_inverts_like_its_sum_of_waves(size, highest):
    frequencies, spectrum = np.array([0, 3, highest]), np.array([1, 2 - 1j, 0.5j])
    expected = (waves(size, frequencies) @ (spectrum * [1, 2, 2])).real / size
    found = sparse_irfft(frequencies, spectrum, np.full(size, np.nan))
    assert found == pytest.approx(expected, abs=1e-17)


@pytest.mark.parametrize(("size", "highest"), SIZES)
def test_a_few_frequencies_are_their_sums_of_waves(size, highest):
    masses = np.random.default_rng(size).dirichlet(np.ones(size))
    frequencies = np.array([0, 1, 3, highest])
    expected = masses @ waves(size, frequencies).conj()
    assert sparse_rfft(masses, frequencies) == pytest.approx(expected, abs=5e-15)
