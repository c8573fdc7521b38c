"""Recognises consecutive rows of a Fourier matrix from a few products."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.solvers.common.storage import Storage

_AGREEMENT = 1e-4  # Admits single precision, and entries that were printed with six digits.


class FourierRows:
    """The form A[k, j] = gains[k]·exp(−2πi·times[k]·j/n)·c[j], with `times` a shuffle of 0…m−1.

    The factors c absorb the first frequency and any centring. They do not move the support.
    """

    def __init__(self, storage: Storage) -> None:
        A, scale = storage.operator, storage.scale
        m, self.n = A.shape
        if not 2 <= m <= self.n:
            raise _refusal(f"it is {m} × {self.n}")
        if not (A.complex_linear or A.real_input):
            raise _refusal("it is linear only over the reals")
        self.gains, second = A.matvec(np.eye(self.n, 2)).T.astype(complex) / scale
        unit = np.eye(1, m)[0]
        row = (
            A.rmatvec(unit) + 1j * A.rmatvec(1j * unit) if A.real_input else A.rmatvec(unit).conj()
        )
        row = row.astype(complex) / scale
        if not (self.gains.all() and second.all() and row.all()):
            raise _refusal("it has entries that are zero")
        factors = row / row[0]
        frequencies = self.places(second / self.gains / factors[1])
        probe = np.random.default_rng(0).standard_normal(self.n)
        expected = np.fft.fft(probe * factors / np.abs(factors))[frequencies]
        found = A.matvec(probe / np.abs(factors)) / scale / self.gains
        if not np.abs(found - expected).max() <= _AGREEMENT * np.linalg.norm(probe):
            raise _refusal("its rows are not those of a Fourier matrix")
        first = frequencies[np.argmin(np.isin((frequencies - 1) % self.n, frequencies))]
        self.times = (frequencies - first) % self.n
        if not np.array_equal(np.sort(self.times), np.arange(m)):
            raise _refusal("its frequencies have gaps or repeats")

    def places(self, nodes: Array) -> Array:
        """Return for each node the j at which exp(−2πi·j/n) is nearest."""
        return np.rint(np.angle(nodes) * (-self.n / (2 * np.pi))).astype(int) % self.n

    def atoms(self, places: Array) -> Array:
        """Return those columns of A, each up to a factor."""
        turns = np.outer(self.times, places) % self.n / self.n
        return self.gains[:, None] * np.exp(-2j * np.pi * turns)

    def peak(self, residual: Array) -> int:
        """Return the place whose atom is most like the residual."""
        spectrum = np.zeros(self.n, complex)
        spectrum[self.times] = residual * self.gains.conj()
        return int(np.argmax(np.abs(np.fft.ifft(spectrum))))


def _refusal(reason: str) -> InputError:
    return InputError(
        "prony needs A to be two or more consecutive rows of a Fourier matrix, such as "
        f"Fourier(n).restrict(rows=range(m)), but {reason}. Use recover, basis_pursuit or omp, "
        "which take any matrix"
    )
