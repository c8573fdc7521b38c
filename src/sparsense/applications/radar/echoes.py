"""Pulses, their echoes, and the classical receiver."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError
from sparsense.operators.arguments import as_choice
from sparsense.operators.stacks import is_single, number_type
from sparsense.sensing.sizes import MAX_BYTES, as_length, require_room
from sparsense.sensing.time_frequency import WINDOWS, gabor, make_window


def pulse(m: int, kind: str = "alltop", *, seed: Any = 0) -> Array:
    """Return a complex pulse of m samples and unit energy.

    The Alltop pulse exp(2πi·j³/m)/√m needs a prime m ≥ 5. Its echoes at different delays and
    Doppler shifts have correlation at most 1/√m (Foucart and Rauhut, Proposition 5.13). The random
    kinds ``"steinhaus"``, ``"rademacher"`` and ``"gaussian"`` take any m and a `seed`.

    Examples
    --------
    >>> abs(pulse(5)).round(4)
    array([0.4472, 0.4472, 0.4472, 0.4472, 0.4472])
    """
    return make_window(as_choice(kind, "kind", WINDOWS), as_length(m, "m"), seed)


def echo(pulse: Any, delays: Any, dopplers: Any, gains: Any = 1.0) -> Array:
    """Return y[j] = Σ gain·exp(2πi·doppler·j/m)·pulse[(j − delay) mod m], summed over the targets.

    The pulse repeats with period m. A delay is in samples and a Doppler shift in cycles a period.
    Neither need be whole: the pulse is then interpolated by its discrete Fourier series.

    Examples
    --------
    >>> echo([1, 2, 3], delays=[1], dopplers=[0]).real.round(12)
    array([3., 1., 2.])
    """
    sent = as_pulse(pulse)
    given = {"delays": delays, "dopplers": dopplers, "gains": gains}
    arrays = [_as_list(v, name) for name, v in given.items()]
    sizes = [len(array) for array in arrays]
    if len(set(sizes) - {1}) > 1 or any(array.dtype.kind == "c" for array in arrays[:2]):
        raise InputError(
            "delays and dopplers must be real, with one value for each of the gains, "
            f"but the three have {sizes} values of types {[str(a.dtype) for a in arrays]}"
        )
    delays, dopplers, gains = np.broadcast_arrays(*arrays)
    received = echoes(sent, delays, dopplers) @ gains
    return received.astype(number_type(True, is_single(sent.dtype)))


def matched_filter(pulse: Any, received: Any) -> Array:
    """Return the correlation of `received` with every whole delay and Doppler shift of the pulse.

    Entry [k, l] is for delay k and shift l − m // 2, and a lone target gives its gain there. Each
    target also raises a floor of sidelobes about 1/√m of its height, which hides weaker ones.

    Examples
    --------
    >>> sent = pulse(7)
    >>> round(float(abs(matched_filter(sent, echo(sent, 2, -1, 5.0))[2, 2])), 9)
    5.0
    """
    sent, y = as_pulse_and_echo(pulse, received)
    m, peak = len(y), float(np.abs(sent).max())
    require_room(m, m, 48 * m * m, MAX_BYTES)
    unit = sent / peak
    image = gabor(m, (m, m), window=unit).H(y) / peak / float(np.linalg.norm(unit) ** 2)
    return np.fft.fftshift(image, axes=1)


def echoes(sent: Array, delays: Array, dopplers: Array, *, slope: bool = False) -> Array:
    """Return the echo of each target as a column, or its derivative by the delay."""
    m = len(sent)
    turns = -2j * np.pi * np.fft.fftfreq(m)[:, None]
    spectra = np.fft.fft(sent.astype(complex))[:, None] * np.exp(turns * delays)
    delayed = np.fft.ifft(turns * spectra if slope else spectra, axis=0)
    return delayed * np.exp(2j * np.pi / m * np.arange(m)[:, None] * dopplers)


def _as_list(value: Any, name: str) -> Array:
    """Return numbers as a vector, which is empty for a scene without targets."""
    is_empty = not value if isinstance(value, list | tuple) else getattr(value, "size", 1) == 0
    return np.zeros(0) if is_empty else as_array(value, name).ravel()


def as_pulse(pulse: Any) -> Array:
    """Return the checked samples of a pulse."""
    sent = as_array(pulse, "pulse")
    if sent.ndim != 1 or not sent.any():
        found = f"it has shape {sent.shape}" if sent.any() else "it is all zero"
        raise InputError(f"pulse must be a vector that is not zero, but {found}")
    return sent


def as_pulse_and_echo(pulse: Any, received: Any) -> tuple[Array, Array]:
    """Return a checked pulse, and one period of its echo."""
    sent, y = as_pulse(pulse), as_array(received, "received")
    if y.shape != sent.shape:
        raise InputError(
            f"received has shape {y.shape}, but the pulse has {len(sent)} samples; give one period"
        )
    return sent, y
