"""What the analysis of a matrix returns: figures that say how far they can be trusted."""

import decimal
import math
from dataclasses import dataclass
from typing import Any, Literal, Self

from sparsense.core.checks import Array
from sparsense.core.errors import InputError

# Bounds this close differ only by their allowance for rounding.
_CLOSED = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Bounds:
    """A constant of a matrix: its exact value, a proved interval, or an estimate.

    Attributes
    ----------
    name : str
        Which constant this is.
    kind : {"exact", "proved", "estimate"}
        Exact to rounding; an interval with both ends proved; or an interval from random trials.
    lower, upper : float
        The ends of the interval. They are equal if the value is exact.
    value : float or None
        The exact value or the estimate. None for a proved interval.
    confidence : float or None
        For an estimate, the chance that an interval made this way holds the true value.
    reason : str
        Where the figures come from.
    support, vector : ndarray or None
        The witness: the columns and the vector that reach one end of the interval.
    """

    name: str
    kind: Literal["exact", "proved", "estimate"]
    lower: float
    upper: float
    reason: str
    value: float | None = None
    confidence: float | None = None
    support: Array | None = None
    vector: Array | None = None

    @classmethod
    def exactly(cls, name: str, value: float, reason: str, **more: Any) -> Self:
        """Return a value that is known to rounding."""
        ends: dict[str, Any] = dict.fromkeys(("lower", "upper", "value"), value)
        return cls(name=name, kind="exact", reason=reason, **ends, **more)

    @classmethod
    def between(
        cls, name: str, lower: float, upper: float | None, reason: str, **more: Any
    ) -> Self:
        """Return a proved interval, or an exact value if its ends meet or `upper` is None."""
        if upper is not None and upper < lower * (1 - _CLOSED):
            raise InputError(
                f"the {name} is at least {lower:g}, but what A states about itself gives at most "
                f"{upper:g}; check its norm_bound, row_gram and column_gram"
            )
        if upper is None or upper <= lower * (1 + _CLOSED):
            return cls.exactly(name, lower, reason, **more)
        return cls(name=name, kind="proved", lower=lower, upper=upper, reason=reason, **more)

    @property
    def exact(self) -> bool:
        """Whether the value is known to rounding."""
        return self.kind == "exact"

    @property
    def figure(self) -> str:
        """The value or the interval in words, with its kind. An interval is rounded outward."""
        if self.exact:
            return f"{self.value:.6g} (exact)"
        ends = f"between {rounded(self.lower, up=False)} and {rounded(self.upper, up=True)}"
        if self.confidence is None:
            return f"{ends} (proved)"
        return (
            f"about {self.value:.3g} (estimate; {ends} with {percent(self.confidence)} confidence)"
        )

    def __float__(self) -> float:
        if self.value is None:
            raise InputError(
                f"the {self.name} is only known to be {self.figure}; use lower or upper"
            )
        return float(self.value)

    def __bool__(self) -> bool:
        raise InputError(f"the {self.name} is not a truth value; compare its lower or upper")

    def __repr__(self) -> str:
        return f"<{self.name}: {self.figure}>"

    def __str__(self) -> str:
        return f"{self.name}: {self.figure}\n{self.reason}"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Verdict:
    """Whether a matrix has a null space property. It is true only if the property is proved.

    Attributes
    ----------
    name : str
        Which property this is.
    holds : bool or None
        True if proved, False if disproved by `vector`, None if undecided.
    reason : str
        Why.
    rho : Bounds or None
        The least ρ with ‖v_S‖₁ ≤ ρ‖v_S̄‖₁ on the null space: the stable property's constant.
    robust : (float, float) or None
        A proved pair ρ < 1, τ with ‖v_S‖₁ ≤ ρ‖v_S̄‖₁ + τ‖Av‖₂ for every v.
    support, vector : ndarray or None
        The worst S and null vector v that were found.
    certificate : ndarray or None
        An n × m matrix Y, where the proof has one: in each column of I − YA, the s largest
        moduli add up to less than ½.
    """

    name: str
    holds: bool | None
    reason: str
    rho: Bounds | None = None
    robust: tuple[float, float] | None = None
    support: Array | None = None
    vector: Array | None = None
    certificate: Array | None = None

    def __bool__(self) -> bool:
        return self.holds is True

    @property
    def _word(self) -> str:
        return {True: "holds", False: "fails", None: "undecided"}[self.holds]

    def __repr__(self) -> str:
        return f"<{self.name}: {self._word}>"

    def __str__(self) -> str:
        lines = [f"{self.name}: {self._word}", self.reason]
        if self.rho is not None:
            lines.append(f"stable: ρ is {self.rho.figure}")
        if self.robust is not None:
            rho, tau = (rounded(constant, up=True) for constant in self.robust)
            lines.append(f"robust: with ρ = {rho} and τ = {tau} (proved)")
        return "\n".join(lines)


def rounded(value: float, *, up: bool, digits: int = 4) -> str:
    """Return a bound in a few digits, rounded so that it is still a bound."""
    if isinstance(value, int) or not math.isfinite(value):
        return str(value)
    context = decimal.Context(digits, decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR)
    return f"{float(context.create_decimal(repr(float(value)))):.{digits}g}"


def percent(fraction: float) -> str:
    """Return a confidence as a percentage."""
    return f"{100 * fraction:.10g}%"
