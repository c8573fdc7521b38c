"""What `audit` returns."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sparsense.analysis.matrices.bounds import Bounds, percent, rounded
from sparsense.core.checks import Array, as_count, as_number
from sparsense.core.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Audit:
    """What basis pursuit can recover with one matrix. It prints as a short report.

    Attributes
    ----------
    shape : (int, int)
        Rows and columns. With real unknowns, a complex row counts as two.
    coherence : float
        The coherence. If ``coherence_bounds.exact`` is False, time ran out and this is the
        largest value found, a lower bound.
    coherence_bounds : Bounds
        The same with its kind, and the closest columns as its ``support``.
    welch_bound : float
        The least coherence of any matrix of this shape without a zero column.
    guaranteed_sparsity : int
        Every vector with at most this many nonzeros is proved to be recovered.
    argument : str or None
        What proves it; None if nothing is proved.
    arguments : dict
        The sparsity that each argument proved.
    certificate : ndarray or None
        For the bound of Juditsky and Nemirovski, the n × m matrix Y: in each column of I − YA,
        the `guaranteed_sparsity` largest moduli add up to less than ½.
    failing_sparsity : int or None
        Some vector with this many nonzeros is proved not to be the only solution.
    null_vector : ndarray or None
        The witness v, with half its ℓ1 norm on that many entries. Those entries alone are such
        a vector. None if the failure follows from the number of rows.
    typical_sparsity : int or None
        An estimate: a sparsity at which about nine random signals in ten are recovered.
    success_rate : Bounds or None
        The chance that a random signal with `typical_sparsity` nonzeros is recovered.
    trial_limits : ndarray
        The most nonzeros recovered, for each signal whose limit there was time to find.
    noise_factors, tail_factors : ndarray
        D and C of `error_bound`, for 1, 2, … up to `guaranteed_sparsity` nonzeros.
    advice, notes : tuple of str
        The faults of the matrix with their remedies, and what the audit had to leave out.
    seconds : float
        How long the audit took.
    """

    shape: tuple[int, int]
    coherence: float
    coherence_bounds: Bounds
    welch_bound: float
    guaranteed_sparsity: int
    argument: str | None
    arguments: Mapping[str, int]
    certificate: Array | None
    failing_sparsity: int | None
    null_vector: Array | None
    typical_sparsity: int | None
    success_rate: Bounds | None
    trial_limits: Array
    noise_factors: Array
    tail_factors: Array
    advice: tuple[str, ...]
    notes: tuple[str, ...]
    seconds: float

    def error_bound(self, sparsity: int, *, noise_norm: float = 0.0, tail: float = 0.0) -> float:
        """Return a proved bound on the ℓ1 error of basis pursuit, and so on its ℓ2 error.

        If ‖Ax − y‖₂ ≤ noise_norm, and the entries of x outside its `sparsity` largest have the
        ℓ1 norm `tail`, then ‖x − x̂‖₁ ≤ C·tail + D·noise_norm, with C = 2(1 + ρ)/(1 − ρ) and
        D = 4τ/(1 − ρ) (Foucart and Rauhut, Theorem 4.19).
        """
        s = as_count(sparsity, "sparsity", least=1)
        if s > self.guaranteed_sparsity:
            raise InputError(
                f"sparsity is {s}, but a bound is proved only up to {self.guaranteed_sparsity}; "
                "count the smaller entries in tail"
            )
        tail, noise_norm = as_number(tail, "tail"), as_number(noise_norm, "noise_norm")
        return float(self.tail_factors[s - 1] * tail + self.noise_factors[s - 1] * noise_norm)

    def __repr__(self) -> str:
        return (
            f"<Audit of {self.shape[0]} × {self.shape[1]}: guaranteed_sparsity="
            f"{self.guaranteed_sparsity}, failing_sparsity={self.failing_sparsity}, "
            f"typical_sparsity={self.typical_sparsity}>"
        )

    def __str__(self) -> str:
        rows: dict[str, Any] = {
            "matrix": [f"{self.shape[0]:,} × {self.shape[1]:,}"],
            "guaranteed": self._guarantee(),
            "can fail at": [self._failure()],
            "typical": [self._typical()],
            "coherence": [
                f"{self.coherence_bounds.figure}; the Welch bound for this shape is "
                f"{self.welch_bound:.4g}"
            ],
            "error": self._errors(),
            "advice": self.advice or ["none"],
            "notes": self.notes,
            "time": [f"{self.seconds:.2f} s"],
        }
        lines = []
        for key, paragraphs in rows.items():
            wrapped = [line for text in paragraphs for line in textwrap.wrap(text, 84)]
            lines += [f"{'' if k else key:<15}{line}" for k, line in enumerate(wrapped)]
        return "\n".join(lines)

    def _guarantee(self) -> list[str]:
        s = self.guaranteed_sparsity
        if not s:
            cause = "one can fail" if self.failing_sparsity == 1 else "no proof was found for one"
            return [f"0 nonzeros: {cause}"]
        best = "; no more can be" if s + 1 == self.failing_sparsity else ""
        lines = [f"{_nonzeros(s)} always recovered (proved by {self.argument}{best})"]
        weaker = [f"{name} proves {k:,}" for name, k in self.arguments.items() if k < s]
        return lines + ["; ".join(weaker)] * bool(weaker)

    def _failure(self) -> str:
        if self.failing_sparsity is None:
            complete = self.guaranteed_sparsity == self.shape[1]
            return "no sparsity (proved)" if complete else "none was found"
        cause = "the number of rows" if self.null_vector is None else "a null vector"
        return f"{_nonzeros(self.failing_sparsity)} (proved by {cause})"

    def _typical(self) -> str:
        rate, s = self.success_rate, self.typical_sparsity
        if rate is None or rate.confidence is None or s is None:
            return "not estimated"
        if not s:
            failed = int((self.trial_limits == 0).sum())
            return (
                f"0 nonzeros (estimate): one failed in {failed} of {len(self.trial_limits)} trials"
            )
        return (
            f"{_nonzeros(s)} (estimate): {rate.reason}; the rate is at least "
            f"{math.floor(100 * rate.lower)}% with {percent(rate.confidence)} confidence"
        )

    def _errors(self) -> list[str]:
        if not (most := self.guaranteed_sparsity):
            return ["no bound is proved"]
        lines = ["‖x − x̂‖₁ is at most (proved; tail is the ℓ1 norm of x outside its s largest)"]
        for s in sorted({1, (most + 1) // 2, most}):
            factors = self.noise_factors[s - 1], self.tail_factors[s - 1]
            noise, tail = (rounded(factor, up=True) for factor in factors)
            lines.append(f"{noise} × noise norm + {tail} × tail for s = {s:,}")
        return lines


def _nonzeros(count: int) -> str:
    return f"{count:,} nonzero{'s' * (count != 1)}"
