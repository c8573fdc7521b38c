"""A sparse Fourier transform whose work grows with the logarithm of the bandwidth."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array, as_count, as_generator
from sparsense.core.errors import InputError, UndersamplingWarning, warn
from sparsense.sensing.fields import is_prime

# Rounding a point t moves the phase of the frequency k by about 1e-15·k.
_WIDEST = 2**40
_SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31)
_ROUNDS = 16
_CLEAR = 5.0  # Medians of the noise. Complex normal noise exceeds this once in 2²⁵ bins.


@dataclass(frozen=True, eq=False)
class FourierTerms:
    """The function t ↦ Σ amplitude·exp(2πi·frequency·t). Call it with points for its values.

    Attributes
    ----------
    frequencies, amplitudes : ndarray
        Whole numbers and complex numbers, strongest first.
    held_out_error : float
        The relative ℓ2 error on the last round of samples, before the fit had seen them.
    evaluations : int
        The number of points at which the function was sampled.
    """

    frequencies: Array
    amplitudes: Array
    held_out_error: float
    evaluations: int

    def __call__(self, points: Any) -> Array:
        """Return the values, in the shape of `points`."""
        t = as_array(points, "points").astype(float)
        values = np.zeros(t.shape, complex)
        for k, amplitude in zip(self.frequencies, self.amplitudes, strict=True):
            values += amplitude * np.exp(2j * np.pi * (k * t % 1))
        return values


def sparse_fourier(
    f: Callable[[Array], Any],
    n: int,
    *,
    sparsity: int,
    max_evaluations: int = 10**7,
    seed: Any = 0,
) -> FourierTerms:
    """Find the strongest Fourier terms of a function of period 1, in time that grows as log² n.

    The FFT of p equally spaced samples adds up the terms whose frequencies agree modulo p. For a
    random prime p of a few times s, most terms are alone in their bin. Grids of p·q samples show
    such a term's frequency modulo small primes q, and the Chinese remainder theorem gives the rest
    (Iwen; Foucart and Rauhut, Notes to Chapter 12). Each round subtracts the terms found so far
    and takes a new p, until fresh samples show nothing more. The amplitudes fit all samples.

    Parameters
    ----------
    f : callable
        Maps a vector of points in [0, 1) to their real or complex values, which may be noisy.
    n : int
        The bandwidth, up to 2⁴⁰: the frequencies are the n whole numbers from −(n // 2).
    sparsity : int
        The most terms to return. A real cosine counts as two.
    max_evaluations : int
        The most points at which to sample.
    seed : int or Generator
        The source of the primes.

    Returns
    -------
    FourierTerms
        Without the terms that are lost in the noise. An `UndersamplingWarning` says if the samples
        still show terms that could not be placed.

    Examples
    --------
    >>> terms = sparse_fourier(lambda t: np.cos(2 * np.pi * 123_456_789 * t), 10**9, sparsity=2)
    >>> sorted(terms.frequencies.tolist()), terms.evaluations < 20_000
    ([-123456789, 123456789], True)
    """
    if not callable(f):
        raise InputError(f"f must be a function of points, but it is a {type(f).__name__}")
    n, s = as_count(n, "n", least=1), as_count(sparsity, "sparsity", least=1)
    if n > _WIDEST:
        raise InputError(f"n must be at most 2^40, where rounding blurs the phases, but it is {n}")
    if s > n:
        raise InputError(f"sparsity is {s}, but there are only {n} frequencies")
    budget, rng = as_count(max_evaluations, "max_evaluations"), as_generator(seed)
    least = max(2 * s, _SMALL_PRIMES[-1] + 1)
    if (needed := 4 * least * sum(_factors(least, n))) > budget:
        raise InputError(
            f"max_evaluations is {budget:,}, but two rounds for sparsity {s} can take {needed:,}"
        )
    primes = itertools.islice(filter(is_prime, itertools.count(least)), _ROUNDS)
    model, error, settled = _Model(n), 1.0, False
    for p in rng.permutation(list(primes)).tolist():
        lengths = [p * q for q in _factors(p, n)]
        if model.evaluations + sum(lengths) > budget:
            break
        fresh = [model.sample(f, length) for length in lengths]
        error = model.error(fresh, s)
        left = [model.residual(bins) for bins in fresh]
        model.rounds.append((p, fresh))
        if settled := len(model.rounds) > 1 and np.abs(left[-1]).max() <= model.floor(left[-1], s):
            break
        model.extend(s)
    model.fit(s)
    if not settled:
        warn(
            f"after {model.evaluations:,} samples, terms remain that could not be placed. Check "
            "that f has period 1 and no frequency beyond n/2, or raise sparsity or max_evaluations",
            UndersamplingWarning,
        )
    return FourierTerms(
        model.frequencies[:s], model.amplitudes[:s] * model.unit, error, model.evaluations
    )


def _factors(p: int, n: int) -> tuple[int, ...]:
    """Return the first primes whose product with p tells n frequencies apart."""
    count = next(k for k in itertools.count(1) if p * math.prod(_SMALL_PRIMES[:k]) >= n)
    return _SMALL_PRIMES[:count]


class _Model:
    """The aliased spectra of all rounds, and the terms that explain them, strongest first."""

    def __init__(self, n: int) -> None:
        self.n, self.evaluations, self.unit = n, 0, 0.0
        self.rounds: list[tuple[int, list[Array]]] = []
        self.frequencies, self.amplitudes = np.zeros(0, np.int64), np.zeros(0, complex)
        self._rounding = 1e-13 + 1e-15 * n

    def sample(self, f: Callable[[Array], Any], length: int) -> Array:
        """Return the sums of the amplitudes in each class of frequencies modulo `length`."""
        values = as_array(f(np.arange(length) / length), "the value of f")
        if values.shape != (length,):
            raise InputError(f"f must give one value a point, but {length} gave {values.shape}")
        self._rounding = max(self._rounding, float(np.finfo(values.dtype).eps))
        self.evaluations += length
        self.unit = self.unit or float(np.abs(values).max())
        return np.fft.fft(values.astype(complex) / (self.unit or 1.0), norm="forward")

    def residual(self, bins: Array, count: int | None = None) -> Array:
        left = bins.copy()
        np.subtract.at(left, self.frequencies[:count] % len(bins), self.amplitudes[:count])
        return left

    def error(self, spectra: list[Array], count: int) -> float:
        left = np.concatenate([self.residual(bins, count) for bins in spectra])
        return float(np.linalg.norm(left) / (np.linalg.norm(np.concatenate(spectra)) or 1.0))

    def floor(self, left: Array, s: int) -> float:
        """Return the size below which a term is noise, or too weak to be among the strongest."""
        weakest = abs(self.amplitudes[s - 1]) if len(self.amplitudes) >= s else 0.0
        return max(_CLEAR * float(np.median(np.abs(left))), self._rounding, weakest / 2)

    def extend(self, s: int) -> None:
        """Add the terms that stand alone in a bin of any round, once the known ones are gone."""
        for p, spectra in reversed(self.rounds):
            left = [self.residual(bins) for bins in spectra]
            # Row j of a table holds the bins j·p + (0, …, p − 1), so a column is a class modulo p.
            tables = [bins.reshape(-1, p) for bins in left]
            rows = np.array([np.abs(table).argmax(axis=0) for table in tables])
            peaks = np.array([t[r, np.arange(p)] for t, r in zip(tables, rows, strict=True)])
            alone = np.abs(peaks - peaks[-1]).max(axis=0) < 0.7 * np.abs(peaks[-1])
            new = [
                self._frequency(int(j), p, rows[:, j].tolist())
                for j in np.flatnonzero(alone & (np.abs(peaks[-1]) > self.floor(left[-1], s)))
            ]
            new = [k for k in new if k < self.n - self.n // 2]
            if len(found := np.union1d(self.frequencies, np.array(new, np.int64))) > len(
                self.frequencies
            ):
                self.frequencies = found
                self.fit(s)

    def _frequency(self, residue: int, p: int, rows: list[int]) -> int:
        """Return the least k from −(n // 2) that lies in bin row·p + residue of each grid."""
        k, modulus = residue, p
        for q, row in zip(_SMALL_PRIMES, rows, strict=False):
            k += modulus * ((row * p + residue - k) * pow(modulus, -1, q) % q)
            modulus *= q
        return (k + self.n // 2) % modulus - self.n // 2

    def fit(self, s: int) -> None:
        """Fit the amplitudes to all samples, and drop the terms that come out as noise."""
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import lsqr

        if not (count := len(self.frequencies)):
            return
        spectra = [bins for _, grids in self.rounds for bins in grids]
        lengths = np.array([len(bins) for bins in spectra])
        places = self.frequencies[:, None] % lengths + np.cumsum(lengths) - lengths
        used, rows = np.unique(places.ravel(), return_inverse=True)
        weights = np.sqrt(lengths / lengths.sum())  # A longer grid averages more noise away.
        columns = (np.tile(weights, count), rows, len(lengths) * np.arange(count + 1))
        data = (np.concatenate(spectra) * np.repeat(weights, lengths))[used]
        self.amplitudes = lsqr(csc_array(columns, dtype=complex), data, atol=1e-15, btol=1e-15)[0]
        order = np.argsort(-np.abs(self.amplitudes), kind="stable")
        self.frequencies, self.amplitudes = self.frequencies[order], self.amplitudes[order]
        kept = np.abs(self.amplitudes) > self.floor(self.residual(spectra[-1]), s) / 2
        self.frequencies, self.amplitudes = self.frequencies[kept], self.amplitudes[kept]
