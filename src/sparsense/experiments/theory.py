"""Where convex recovery from Gaussian measurements starts to succeed, and how sharply.

All of it follows from D(t) = E dist²(g, t·∂R(x)), for a standard normal g and the norm R. The least
D is the statistical dimension δ of the descent cone, to within a few units, and recovery succeeds
once the measurements outnumber a random variable V of mean δ (Amelunxen, Lotz, McCoy and Tropp
2014). The squared distance is χ² with V degrees of freedom, so its variance is Var V + 2δ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from sparsense.core.checks import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Structure:
    """A class of signals with its norm. Sparsity counts blocks, or is the rank of a `shape`."""

    n: int
    block: int = 1
    is_complex: bool = False
    nonnegative: bool = False
    shape: tuple[int, ...] | None = None

    @property
    def most(self) -> int:
        """The largest sparsity that a signal can have."""
        return min(self.shape) if self.shape else self.n // self.block

    @property
    def unit(self) -> str:
        """What the sparsity is called."""
        return "rank" if self.shape else "sparsity"

    def freedom(self, sparsity: float) -> float:
        """Return how many numbers describe a signal whose support is known."""
        return sparsity * (sum(self.shape) - sparsity if self.shape else self.block)

    def dimension(self, sparsity: float) -> float:
        """Return the statistical dimension δ: the measurements that give even odds."""
        return _transition(self, sparsity)[1]

    def width(self, sparsity: float) -> float:
        """Return the standard deviation of the measurements that a trial needs."""
        return _transition(self, sparsity)[2]

    def measurements(self, sparsity: float, chance: float) -> float:
        """Return the quantile of V. Its square root is taken as normal, as for a χ² variable."""
        _, dimension, width = _transition(self, sparsity)
        root = math.sqrt(dimension)
        return min(max(root + _NORMAL.inv_cdf(chance) * width / (2 * root), 0.0) ** 2, self.n)

    def chance(self, sparsity: float, m: float) -> float:
        """Return the chance that m measurements recover the signal."""
        if m >= self.n:
            return 1.0
        _, dimension, width = _transition(self, sparsity)
        if m < self.freedom(sparsity) or not width:
            return 0.0
        root = math.sqrt(dimension)
        return _NORMAL.cdf((math.sqrt(m) - root) * 2 * root / width)

    def critical_sparsity(self, m: float) -> float:
        """Return the sparsity, not rounded, at which m measurements give even odds."""
        if m >= self.n:
            return float(self.most)
        return _root(lambda sparsity: self.dimension(sparsity) - m, 1e-9, self.most)

    def amplification(self, sparsity: float, m: float) -> float:
        """Return ‖x̂ − x‖/‖x‖ over ‖e‖/‖Ax‖, for weak noise e whose norm the solver is told.

        At the lasso's threshold t this is √(D/(m − D)) (Oymak, Thrampoulidis and Hassibi 2013).
        The residual is as long as the noise where (1 − df/m)² = 1 − D/m, with the degrees of
        freedom df = D − tD′/2.
        """
        best, dimension, _ = _transition(self, sparsity)
        if m <= dimension:
            return math.inf
        rows = m * (1 + self.is_complex)

        def mismatch(t: float) -> float:
            distance, slope, _ = self.distance(sparsity, t)
            return max(1 - (distance - t * slope / 2) / rows, 0.0) ** 2 - (1 - distance / rows)

        t = _root(mismatch, best, best + math.sqrt(rows / sparsity))
        distance = self.distance(sparsity, t)[0]
        return math.sqrt(distance / (rows - distance)) if distance < rows else math.inf

    def spread_under_noise(self, sparsity: float, m: float, chance: float) -> float:
        """Return the factor on m that makes its typical error a quantile of the errors.

        The squared error is about V′/(m − V′) times the noise's, where V′ is χ² with V degrees of
        freedom. So it stays put if m grows in step with V′, of variance Var V + 2δ.
        """
        _, dimension, width = _transition(self, sparsity)
        variance = width**2 + 2 * dimension / (1 + self.is_complex) * max(1 - dimension / m, 0.0)
        return max(1 + _NORMAL.inv_cdf(chance) * math.sqrt(variance) / (2 * dimension), 0.0) ** 2

    def distance(self, sparsity: float, t: float) -> tuple[float, float, float]:
        """Return D(t), its slope, and the variance of the squared distance, in real dimensions."""
        parts = 1 + self.is_complex
        if self.shape:
            short, long = sorted(side - sparsity for side in self.shape)
            count, (excess, density) = short, _singular_values(short, long, parts, t)
        else:
            count = self.most - sparsity
            excess, density = _block_lengths(parts * self.block, self.nonnegative, t)
        first, second, fourth = (float(density @ excess**power) for power in (1, 2, 4))
        # Singular values are not independent; Poincaré's inequality bounds their part.
        outside = 4 * second if self.shape else fourth - second**2
        inside = parts * self.freedom(sparsity)
        return (
            inside + sparsity * t * t + count * second,
            2 * (sparsity * t - count * first),
            2 * inside + 4 * sparsity * t * t + count * outside,
        )


@lru_cache(maxsize=4096)
def _transition(structure: Structure, sparsity: float) -> tuple[float, float, float]:
    """Return the best threshold, and the mean and standard deviation of V in measurements."""
    largest = 3 * math.sqrt(sum(structure.shape or (structure.block,))) + 15
    t = _root(lambda t: structure.distance(sparsity, t)[1], 0.0, largest)
    distance, _, variance = structure.distance(sparsity, t)
    parts = 1 + structure.is_complex
    return t, distance / parts, math.sqrt(max(variance - 2 * distance, 0.0)) / parts


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Return where a function crosses zero, or the end of the range that is nearest to that."""
    from scipy.optimize import brentq

    if rising(low) >= 0:
        return low
    return high if rising(high) <= 0 else float(brentq(rising, low, high, rtol=1e-11))


def _rule(low: float, high: float) -> tuple[Array, Array]:
    half = max(high - low, 0.0) / 2
    return low + half * (_NODES + 1), half * _WEIGHTS


def _block_lengths(size: int, nonnegative: bool, t: float) -> tuple[Array, Array]:
    """Return a quadrature for ‖g‖ − t where that is positive; for ‖g₊‖ − t if `nonnegative`."""
    from scipy.special import gammaln

    mode = math.sqrt(size / (1 + nonnegative))
    lengths, weights = _rule(max(t, mode - 10, 1e-300), max(t, mode) + 10)
    degrees, shares = np.array([[size]]), np.zeros((1, 1))
    if nonnegative:  # A binomial number of the entries is positive.
        reach = 5 * math.isqrt(size) + 5
        degrees = np.arange(max(1, size // 2 - reach), min(size, size // 2 + reach) + 1)[:, None]
        shares = gammaln(size + 1) - gammaln(degrees + 1) - gammaln(size - degrees + 1)
        shares -= size * math.log(2)
    logs = shares + (degrees - 1) * np.log(lengths) - lengths**2 / 2
    logs -= (degrees / 2 - 1) * math.log(2) + gammaln(degrees / 2)
    return lengths - t, weights * np.exp(logs).sum(axis=0)


def _singular_values(short: float, long: float, parts: int, t: float) -> tuple[Array, Array]:
    """Return a quadrature for σ − t where that is positive, by the Marchenko-Pastur law."""
    if short <= 0:
        return np.zeros(1), np.zeros(1)
    ratio, scale = short / long, math.sqrt(parts * long)
    # With σ² = scale²·(1 + ratio + 2√ratio·cos θ), the density is smooth in θ.
    cosine = ((t / scale) ** 2 - 1 - ratio) / (2 * math.sqrt(ratio))
    angles, weights = _rule(0.0, math.acos(min(max(cosine, -1.0), 1.0)))
    squares = 1 + ratio + 2 * math.sqrt(ratio) * np.cos(angles)
    return scale * np.sqrt(squares) - t, weights * 2 / math.pi * np.sin(angles) ** 2 / squares
