"""A prior for the coefficients that is learnt from noisy looks at them."""

import numpy as np

from sparsense.core.checks import Array
from sparsense.solvers.common.norm import Norm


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

    def denoise(self, noisy: Array, noise: float) -> tuple[Array, float]:
        """Learn from x plus white noise of a known variance; return the posterior mean of x.

        The second value is the posterior variance, averaged over the coefficients.
        """
        norm = self.norm
        sizes, squares = norm.sizes * np.ones(norm.count), norm.sums(noisy * noisy)
        for _ in range(2):
            totals = (self.variances + noise)[:, None]
            gains = self.variances[:, None] / totals
            logs = np.log(self.shares + 1e-300)[:, None] - 0.5 * (
                sizes * np.log(totals) + squares / totals
            )
            if norm.nonnegative:
                means, moments = self._truncated(noisy, gains, noise, logs)
            else:
                moments = gains * (gains * squares + sizes * noise)
            chances = np.exp(logs - logs.max(axis=0))
            chances /= chances.sum(axis=0)
            energies = (chances * moments).sum(axis=1)
            self.shares = chances.mean(axis=1)
            self.variances = energies / (chances @ sizes + 1e-300)
        self.chance_of_zero = chances[0]
        if norm.nonnegative:
            mean = (np.repeat(chances, norm.sizes, axis=1) * means).sum(axis=0)
            return mean, max(float(energies.sum() - mean @ mean), 0.0) / len(noisy)
        gain = (chances * gains).sum(axis=0)
        scatter = (chances * (gains - gain) ** 2).sum(axis=0)
        variance = float(scatter @ squares + noise * (gain @ sizes))
        return norm.rescale(noisy, gain), variance / len(noisy)

    def _truncated(
        self, noisy: Array, gains: Array, noise: float, logs: Array
    ) -> tuple[Array, Array]:
        """Return each part's posterior means and each group's second moments; correct `logs`."""
        from scipy.special import erfcx, log_ndtr

        deviations = np.sqrt(gains * noise)
        scores = np.sqrt(gains / noise) * noisy
        ratios = np.sqrt(2 / np.pi) / erfcx(-scores / np.sqrt(2))
        logs += self.norm.sums((np.log(2) + log_ndtr(scores)).T).T
        means = deviations * np.maximum(scores + ratios, 0.0)
        moments = np.maximum(deviations**2 + gains * noisy * means, means**2)
        return means, self.norm.sums(moments.T).T
