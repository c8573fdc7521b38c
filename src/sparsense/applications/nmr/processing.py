"""From decays to a spectrum: windows, Fourier transforms, phases and peaks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsense.applications.nmr.experiment import Experiment, as_experiment, to_pathways
from sparsense.applications.nmr.phasing import absorption, find_phases, offsets, summits
from sparsense.core.checks import Array, as_array, as_flag, as_number
from sparsense.core.errors import InputError

# A peak stands this many standard deviations above the noise.
_SIGNIFICANT = 8


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """A real two-dimensional spectrum.

    Attributes
    ----------
    values : ndarray
        Of shape (len(indirect), len(direct)).
    indirect, direct : ndarray
        The chemical shifts in ppm, in rising order.
    nuclei : (str, str)
        The nuclei of the indirect and the direct dimension.
    phases : ndarray or None
        In degrees, a row for each of those dimensions: the phase that was removed at the centre,
        and its change over the width. None for a magnitude spectrum.
    """

    values: Array
    indirect: Array
    direct: Array
    nuclei: tuple[str, str]
    phases: Array | None

    def peaks(self, *, threshold: float = 0.02) -> Array:
        """Return a row (indirect ppm, direct ppm, height) for each peak, strongest first.

        A peak is a local extreme above the noise, and above `threshold` times the strongest.
        """
        sizes = np.abs(self.values)
        level = max(as_number(threshold, "threshold") * sizes.max(), self.noise * _SIGNIFICANT)
        rows, columns = summits(sizes, level)
        return np.c_[self.indirect[rows], self.direct[columns], self.values[rows, columns]]

    @property
    def noise(self) -> float:
        """The standard deviation of the background, from the median size of the values."""
        return float(np.median(np.abs(self.values))) / 0.6745

    def __repr__(self) -> str:
        kind = "magnitude" if self.phases is None else "absorption"
        return f"<Spectrum: {kind}, shape {self.values.shape}>"


def spectrum(experiment: Experiment, *, magnitude: bool = False, phases: Any = None) -> Spectrum:
    """Return the spectrum of an experiment, with zeros for any increment that it lacks.

    Both dimensions get a squared cosine window and at least twice their points. The phases are
    those that leave the peaks the least tails, with the strongest peak positive.

    Parameters
    ----------
    experiment : Experiment
        Usually ``reconstruct(recorded).experiment``.
    magnitude : bool
        Give absolute values, which need no phases but have wider lines and no signs. The mode
        ``"magnitude"`` allows nothing else.
    phases : array_like, optional
        As `Spectrum.phases`, in place of the automatic ones.

    Examples
    --------
    >>> t1, sign, t2 = np.ogrid[:32, -1:2:2, :32]
    >>> fid = np.exp(2j * np.pi * (0.25 * sign * t1 - 0.125 * t2) + 1j)
    >>> spectrum(Experiment(fid)).peaks(threshold=0.1)[:, :2]
    array([[ 0.25 , -0.125]])
    """
    experiment = as_experiment(experiment)
    pathways = to_pathways(experiment.zero_filled(), experiment.mode)
    pathways = _transform(pathways, experiment.delay).transpose(1, 2, 0)
    pathways[1:] = pathways[1:].conj()
    # A peak now has the phase θ₁ + θ₂ in the first of these, and θ₁ − θ₂ in the second.
    planes = _transform(pathways, 0.0).mT
    sizes = np.hypot.reduce(np.abs(planes), axis=0) / len(planes) ** 0.5
    if as_flag(magnitude, "magnitude") or len(planes) == 1:
        if phases is not None:
            raise InputError("phases has no use for a magnitude spectrum")
        values = sizes
    else:
        peak = sizes.max() or 1
        phases = find_phases(planes / peak, sizes / peak) if phases is None else _as_phases(phases)
        values = absorption(planes, phases)
    axes = experiment.indirect, experiment.direct
    shifts = [axis.ppm(count) for axis, count in zip(axes, values.shape, strict=True)]
    return Spectrum(values, shifts[0], shifts[1], (axes[0].nucleus, axes[1].nucleus), phases)


def _transform(decays: Array, delay: float) -> Array:
    """Return the centred spectra along the last axis, of decays that start after `delay` points."""
    points = decays.shape[-1]
    count = 2 << (points - 1).bit_length()
    time = (np.arange(points) - delay) / (points - delay)
    window = np.cos(np.pi / 2 * time.clip(0)) ** 2
    if not delay:
        window[0] /= 2  # The trapezoid rule; a whole first point would lift the baseline.
    spectra = np.fft.fftshift(np.fft.fft(decays * window.astype(decays.real.dtype), count), axes=-1)
    spectra *= np.exp(2j * np.pi * delay * offsets(count))
    return spectra


def _as_phases(value: Any) -> Array:
    phases = as_array(value, "phases")
    if phases.shape != (2, 2) or phases.dtype.kind == "c":
        raise InputError(f"phases must be real with shape (2, 2), but its shape is {phases.shape}")
    return phases.copy()
