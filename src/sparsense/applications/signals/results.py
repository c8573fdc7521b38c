"""What `fill` and `denoise` return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsense.core.checks import Array
from sparsense.core.errors import ConvergenceWarning, warn
from sparsense.core.result import Result, Status


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Restored(Result):
    """A restored signal, which is both `signal` and `x`. No convex program stands behind it.

    Attributes
    ----------
    errors : dict
        The estimated relative error of each basis that was tried, best first.
    filled : ndarray or None
        From `fill`: where samples were missing or clipped.
    noise_norm : float or None
        From `denoise`: the ℓ2 norm of the noise, as given or estimated.
    """

    errors: dict[str, float]
    filled: Array | None = None
    noise_norm: float | None = None

    def __str__(self) -> str:
        rows: dict[str, Any] = {"status": self.status, "basis": self.choice}
        if self.filled is not None:
            rows["filled"] = f"{np.count_nonzero(self.filled)} of {self.filled.size} samples"
        if self.noise_norm is not None:
            rows["noise norm"] = f"{self.noise_norm:.4g}"
        if self.held_out_error is not None:
            rows["held-out error"] = f"{self.held_out_error:.3g}"
        if self.errors:
            rows["tried"] = ", ".join(f"{name} {error:.3g}" for name, error in self.errors.items())
        return "\n".join(f"{key:<15}{value}" for key, value in rows.items() if value is not None)


def restored(signal: Array, status: Status, residual_norm: float, **fields: Any) -> Restored:
    """Return the result for a signal, with a warning if the work was cut short."""
    if status != Status.CONVERGED:
        cause = "max_time ran out" if status == Status.TIME_LIMIT else "it was interrupted"
        warn(f"part of the signal is not restored, since {cause}", ConvergenceWarning)
    return Restored(
        x=signal,
        signal=signal,
        status=status,
        dual=None,
        gap=None,
        objective=residual_norm,
        residual_norm=residual_norm,
        program=None,
        **fields,
    )


def over_channels(errors: list[dict[str, float]]) -> dict[str, float]:
    """Return the root mean square error of each basis that all channels tried, best first."""
    names = [name for own in errors[:1] for name in own if all(name in e for e in errors)]
    means = {name: float(np.sqrt(np.mean([e[name] ** 2 for e in errors]))) for name in names}
    return dict(sorted(means.items(), key=lambda item: item[1]))


def in_words(choices: list[Any]) -> str | None:
    """Return the distinct choices of the channels, each a collection of names."""
    return "; ".join(dict.fromkeys(" + ".join(names) for names in choices)) or None
