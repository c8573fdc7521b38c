"""Finding the targets in an echo."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsense.applications.radar.echoes import as_pulse_and_echo, echoes
from sparsense.applications.significance import significant_columns
from sparsense.core.checks import Array, as_count, as_flag, as_number
from sparsense.core.errors import InputError, SparsenseWarning
from sparsense.operators.stacks import is_single, number_type
from sparsense.sensing.sizes import MAX_BYTES, require_room
from sparsense.sensing.time_frequency import gabor
from sparsense.solvers import basis_pursuit
from sparsense.solvers.common.selection import strongest
from sparsense.solvers.common.storage import safe_length

# Off the grid, the search starts from this many places for each sample and each cycle.
_FINE = 3
# Targets of like strength hide one another, so a search goes on for this many that look like noise.
_LOOK_AHEAD = 8
_ROUGH: dict[str, Any] = {"tol": 1e-2, "max_iter": 300}


@dataclass(frozen=True, eq=False)
class Targets:
    """The targets in an echo, strongest first.

    Attributes
    ----------
    delays, dopplers, gains : ndarray
        As `echo` takes them. A delay of k samples is a distance of c·k/(2·rate), and a shift of l
        cycles a speed of approach of wavelength·l·rate/(2m).
    unexplained : float
        The norm of what the targets leave of the echo, relative to that of the echo. It is noise,
        or more targets than the pulse can tell apart.
    """

    delays: Array
    dopplers: Array
    gains: Array
    unexplained: float

    def __len__(self) -> int:
        return len(self.gains)

    def __str__(self) -> str:
        lines = [f"{len(self)} targets leave {self.unexplained:.2g} of the echo unexplained"]
        lines += [f"{'delay':>9}{'doppler':>9}{'|gain|':>11}{'phase':>8}"] * bool(len(self))
        lines += [
            f"{delay:9.2f}{doppler:9.2f}{abs(gain):11.4g}{np.angle(gain):8.2f}"
            for delay, doppler, gain in zip(self.delays, self.dopplers, self.gains, strict=True)
        ]
        return "\n".join(lines)


def detect(
    pulse: Any,
    received: Any,
    *,
    off_grid: bool | None = None,
    max_delay: int | None = None,
    max_doppler: int | None = None,
    false_alarm: float = 1e-3,
) -> Targets:
    """Return the delay, Doppler shift and gain of each target in the echo of a pulse.

    The m samples are m measurements of the m² cells of the delay-Doppler plane, few of which hold
    a target (Foucart and Rauhut, Section 1.2). A greedy search and basis pursuit each propose
    cells, and those stay that explain more than noise would. The noise level need not be known.

    Parameters
    ----------
    pulse, received : array_like
        One period of what was sent and of what came back; see `echo` for the model.
    off_grid : bool, optional
        Whether delays and shifts may be fractions, which nonlinear least squares then fits. By
        default both are tried, and fractions are kept if they explain the echo clearly better.
    max_delay, max_doppler : int, optional
        Search only delays from 0 to the first, and shifts within ± the second. That saves time,
        and finds more and weaker targets.
    false_alarm : float
        About the probability that white noise adds a target.

    Examples
    --------
    >>> from sparsense.applications.radar import echo, pulse
    >>> sent = pulse(31)
    >>> found = detect(sent, echo(sent, [4, 20], [-3, 7], [1.0, 0.01]))
    >>> found.delays, found.dopplers
    (array([ 4., 20.]), array([-3.,  7.]))
    """
    sent, y = as_pulse_and_echo(pulse, received)
    m, single = len(y), is_single(y.dtype)
    if (risk := as_number(false_alarm, "false_alarm", positive=True)) >= 1:
        raise InputError(f"false_alarm must be a probability below 1, but it is {risk:g}")
    delays = m if max_delay is None else min(as_count(max_delay, "max_delay") + 1, m)
    shifts = m if max_doppler is None else min(2 * as_count(max_doppler, "max_doppler") + 1, m)
    grids = (1, _FINE) if off_grid is None else (_FINE if as_flag(off_grid, "off_grid") else 1,)
    require_room(m, delays * shifts, 64 * delays * m * max(grids) ** 2, MAX_BYTES)
    strength, size = safe_length(sent), safe_length(y)
    if not size:
        return Targets(np.zeros(0), np.zeros(0), np.zeros(0, number_type(True, single)), 0.0)

    floor = 1e-12 if single or is_single(sent.dtype) else 1e-20
    unit, data = sent.astype(complex) / strength, y.astype(complex) / size
    answers = []
    for fine in grids:
        scene = _Scene(unit, data, (delays, shifts), fine, risk, floor)
        answers.append((scene, places := scene.searched()))
        if scene.energy(places) <= floor:
            break
    scene, places = min(answers, key=lambda answer: answer[0].cost(answer[1]))
    gains, residual = scene.fit(places)
    order = np.argsort(-np.abs(gains), kind="stable")
    return Targets(
        (places[0, order] + 0.5) % m - 0.5,
        places[1, order],
        (gains[order] * (size / strength)).astype(number_type(True, single)),
        float(np.linalg.norm(residual)),
    )


class _Scene:
    """An echo of unit length. Places are arrays with a row of delays and a row of shifts."""

    def __init__(
        self, sent: Array, y: Array, grid: tuple[int, int], fine: int, risk: float, floor: float
    ) -> None:
        self.sent, self.y, self.grid, self.fine, self.floor = sent, y, grid, fine, floor
        self.m, self.lowest = len(y), -(grid[1] // 2)
        # Off the grid a target takes four real numbers, and noise has more places to peak at.
        self.spent = int(fine > 1)
        self.rivals, self.risk = grid[0] * grid[1] * (1 + 15 * self.spent), risk
        self.most = self.m // (2 + self.spent)
        self.delays = np.arange(grid[0] * fine) / fine - (fine // 2) / fine
        self.steps = np.arange(grid[1] * fine) + self.lowest * fine - fine // 2
        self.delayed = echoes(sent, self.delays, np.zeros(1)).T.conj()

    def searched(self) -> Array:
        """Return the greedy answer, or that of ℓ1 if it is better, as it is in a crowded scene."""
        places = self.pruned(self.extended(np.zeros((2, 0))))
        left = self.energy(places)
        crowded = left > 0.3 or (places.shape[1] > self.m / 10 and left > self.floor)
        if self.fine > 1 or not crowded or self.grid[0] * self.grid[1] <= 2 * self.m:
            return places
        rival = self.pruned(self.extended(self.pruned(self.proposed(0.1 * left**0.5))))
        return min(places, rival, key=self.cost)

    def fit(self, places: Array) -> tuple[Array, Array]:
        columns = echoes(self.sent, *places)
        gains = np.linalg.lstsq(columns, self.y)[0]
        return gains, self.y - columns @ gains

    def energy(self, places: Array) -> float:
        return max(float(np.linalg.norm(self.fit(places)[1])) ** 2, self.floor)

    def cost(self, places: Array) -> float:
        """Return the log of the residual, plus for each target the least that it must explain."""
        freedom = self.m - (1 + self.spent) * np.arange(1, places.shape[1] + 1)
        prices = np.log(self.rivals / self.risk) / freedom
        return float(np.log(self.energy(places)) + prices.sum())

    def proposed(self, level: float) -> Array:
        """Return the cells that ℓ1 finds, after a shift that makes the lowest Doppler 0."""
        shifted = self.y * np.exp(-2j * np.pi * self.lowest * np.arange(self.m) / self.m)
        A = gabor(self.m, self.grid, window=self.sent)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SparsenseWarning)  # Each cell is tested afterwards.
            x = basis_pursuit(A, shifted.astype(np.complex64), noise_norm=level, **_ROUGH).x.ravel()
        cells = strongest(np.abs(x), min(int(np.count_nonzero(x)), self.most))
        delays, shifts = np.divmod(cells, self.grid[1])
        return np.array([delays, shifts + self.lowest], float)

    def extended(self, places: Array) -> Array:
        """Add the peak of the residual's matched filter, until several in a row look like noise."""
        from scipy import fft

        best, energy = places, self.energy(places)
        while energy > self.floor and places.shape[1] < min(self.most, best.shape[1] + _LOOK_AHEAD):
            image = fft.fft(self.delayed * self.fit(places)[1], self.m * self.fine)[:, self.steps]
            k, step = np.unravel_index(np.abs(image).argmax(), image.shape)
            peak = [self.delays[k], self.steps[step] / self.fine]
            places = self.polished(np.column_stack([places, peak]))
            best, energy = min(best, places, key=self.cost), self.energy(places)
        return best

    def pruned(self, places: Array) -> Array:
        while count := places.shape[1]:
            kept = significant_columns(
                echoes(self.sent, *places),
                self.y,
                rivals=self.rivals,
                risk=self.risk,
                floor=self.floor,
                spent=self.spent * count,
            )
            if len(kept) == count:
                break
            places = self.polished(places[:, kept])
        return places

    def polished(self, places: Array) -> Array:
        """Move targets off the grid by Gauss-Newton steps, with the gains projected out."""
        if self.fine == 1 or not places.size:
            return places
        ramp, energy = 2j * np.pi * np.arange(self.m)[:, None] / self.m, self.energy(places)
        for _ in range(30):
            columns, (gains, residual) = echoes(self.sent, *places), self.fit(places)
            slopes = np.hstack([echoes(self.sent, *places, slope=True), ramp * columns])
            slopes *= np.tile(gains, 2)
            slopes -= columns @ np.linalg.lstsq(columns, slopes)[0]
            step = np.linalg.lstsq(
                np.vstack([slopes.real, slopes.imag]), np.append(residual.real, residual.imag)
            )[0].reshape(2, -1)
            step = np.clip(step, -0.3, 0.3)
            trials = (places + step / 2**k for k in range(5))
            better = next((trial for trial in trials if self.energy(trial) < energy), places)
            places, before, energy = better, energy, self.energy(better)
            if energy > 0.999 * before:
                break
        return places
