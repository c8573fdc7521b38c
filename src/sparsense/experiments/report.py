"""What `plan` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sparsense.experiments.outcome import Experiment


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plan:
    """A length, a sparsity and a number of measurements that go together. It prints as a report.

    Attributes
    ----------
    n, measurements : int
        The length of the signal, and the measurements to take; complex ones for a complex signal.
    sparsity : int or None
        The nonzeros, the nonzero blocks or the rank. None for samples.
    chance : float
        The chance of success that was asked for, or the one found if all three were given.
    solved_for : str
        ``"measurements"``, ``"sparsity"``, ``"n"`` or ``"chance"``.
    statistical_dimension, width : float or None
        The measurements that give even odds with Gaussian matrices, and the standard deviation of
        the number that a trial needs. None for samples.
    error : float or None
        The typical ‖x̂ − x‖₂ / ‖x‖₂: predicted under noise, or the median of the trials.
    bounds : dict of str to int
        The proved bounds that apply, of ``non_uniform``, ``uniform``, ``restricted_isometry``,
        ``johnson_lindenstrauss``, ``gelfand``, ``injective`` and ``degrees_of_freedom``.
    experiment : Experiment or None
        The trials, if the answer was measured.
    """

    n: int
    sparsity: int | None
    measurements: int
    chance: float
    solved_for: str
    statistical_dimension: float | None
    width: float | None
    error: float | None
    bounds: Mapping[str, int]
    experiment: Experiment | None = None
    _rows: Mapping[str, str] = field(default_factory=dict)
    _meanings: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"<Plan: n={self.n}, sparsity={self.sparsity}, measurements={self.measurements}, "
            f"chance={self.chance:.4g}>"
        )

    def __str__(self) -> str:
        lines = [f"{key:<15}{value}" for key, value in self._rows.items()]
        if self.bounds:
            lines += ["", "Proved numbers of measurements, for comparison:"]
            width = len(str(max(self.bounds.values())))
            lines += [f"  {m:>{width}} {self._meanings[k]}" for k, m in self.bounds.items()]
        return "\n".join(lines)
