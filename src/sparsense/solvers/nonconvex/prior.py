"""A prior for the coefficients that is learnt from noisy looks at them."""

from itertools import pairwise

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.norm import Norm

_BLOCK = 4096


class MixturePrior:
    """Each group is zero, or normal with mean zero and one of three variances.

    Under `Norm.nonnegative` the normals are cut off at zero. The shares and variances are learnt
    by expectation-maximisation (Vila and Schniter 2013).

    Parameters
    ----------
    norm : Norm
        Gives the groups and the sign constraint.
    power, density : float
        First guesses of the mean square of a coefficient and of the share that is nonzero.
    spread : float
        The ratio between neighbouring variances at the start.
    """

    def __init__(self, norm: Norm, power: float, density: float, spread: float) -> None:
        self.norm = norm
        self.shares = np.array([1 - density, *(density * np.array([0.4, 0.4, 0.2]))])
        self.variances = (
            power
            / density
            * np.array([0, 1 / spread, 1, spread])
            / (0.4 + 0.4 / spread + 0.2 * spread)
        )
        self.chance_of_zero = np.ones(norm.count)
        # Blocks keep the four parts' arrays in the cache, and far below the size of x.
        firsts = [*range(0, norm.count, _BLOCK), norm.count]
        self._blocks = [(a, b, norm.subset(np.arange(a, b))) for a, b in pairwise(firsts)]

    def denoise(self, noisy: Array, noise: float) -> tuple[Array, float]:
        """Learn from x plus white noise of a known variance; return the posterior mean of x.

        The second value is the posterior variance, averaged over the coefficients.
        """
        mean, starts = np.empty(len(noisy)), self.norm.starts
        for _ in range(2):
            sums, variance = np.zeros((3, len(self.shares))), 0.0
            for first, end, part in self._blocks:
                place = slice(starts[first], starts[end])
                chances, moments, mean[place], spread = self._posterior(part, noisy[place], noise)
                sizes = part.sizes * np.ones(part.count)
                sums += chances.sum(axis=1), chances @ sizes, np.vecdot(chances, moments)
                self.chance_of_zero[first:end], variance = chances[0], variance + spread
            self.shares, self.variances = sums[0] / self.norm.count, sums[2] / (sums[1] + 1e-300)
        return mean, variance / len(noisy)

    def _posterior(
        self, norm: Norm, noisy: Array, noise: float
    ) -> tuple[Array, Array, Array, float]:
        """Return each part's chances and second moments, the mean and the total variance."""
        squares, totals = norm.sums(noisy * noisy), (self.variances + noise)[:, None]
        gains = self.variances[:, None] / totals
        logs = np.log(self.shares + 1e-300)[:, None] - 0.5 * norm.sizes * np.log(totals)
        logs = logs - squares / (2 * totals)
        if norm.nonnegative:
            evidence, means, moments = _truncated(noisy, gains, noise)
            logs, moments = logs + norm.sums(evidence.T).T, norm.sums(moments.T).T
        else:
            moments = gains * (gains * squares + norm.sizes * noise)
        chances = np.exp(logs - logs.max(axis=0))
        chances /= chances.sum(axis=0)
        if norm.nonnegative:
            mean = (np.repeat(chances, norm.sizes, axis=1) * means).sum(axis=0)
            return chances, moments, mean, max(float(np.sum(chances * moments) - mean @ mean), 0.0)
        gain = (chances * gains).sum(axis=0)
        scatter = (chances * (gains - gain) ** 2).sum(axis=0)
        variance = float(scatter @ squares + noise * np.sum(gain * norm.sizes))
        return chances, moments, norm.rescale(noisy, gain), variance


def _truncated(noisy: Array, gains: Array, noise: float) -> tuple[Array, Array, Array]:
    """Return what cutting each normal at zero adds to its log-likelihood, and its two moments."""
    from scipy.special import erfcx, log_ndtr

    deviations, scores = np.sqrt(gains * noise), np.sqrt(gains / noise) * noisy
    ratios = np.sqrt(2 / np.pi) / erfcx(-scores / np.sqrt(2))
    means = deviations * np.maximum(scores + ratios, 0.0)
    moments = np.maximum(deviations**2 + gains * noisy * means, means**2)
    return np.log(2) + log_ndtr(scores), means, moments
