"""The arguments that every wavelet transform takes, checked."""

from typing import Any

import numpy as np

from sparsense.core.checks import Array, as_count
from sparsense.core.errors import InputError
from sparsense.operators.arguments import Shape, as_axes

# The published symlet filters are orthogonal to eleven digits only.
_ORTHOGONALITY = 1e-10


def as_wavelet(wavelet: Any) -> Any:
    """Return the ``pywt.Wavelet`` for a name, or the one given."""
    import pywt

    if isinstance(wavelet, pywt.Wavelet):
        return wavelet
    if isinstance(wavelet, str) and wavelet.lower() in pywt.wavelist(kind="discrete"):
        return pywt.Wavelet(wavelet.lower())
    raise InputError(
        "wavelet must be a discrete wavelet of PyWavelets, such as haar, db4, sym8, coif3 or "
        f"bior4.4, but it is {wavelet!r}"
    )


def as_levels(levels: Any, lengths: list[int], taps: int) -> int:
    """Return the number of levels; for None, as many as the filter fits the shortest axis."""
    if levels is None:
        return max(1, (min(lengths) // (taps - 1)).bit_length() - 1)
    most = max(1, (max(lengths) - 1).bit_length())
    if (count := as_count(levels, "levels", least=1)) > most:
        raise InputError(f"levels is {count}, but {max(lengths)} samples allow at most {most}")
    return count


def is_orthogonal(filters: Array) -> bool:
    """Test the filters themselves, since PyWavelets' label is wrong for dmey and for bior1.1."""
    taps = filters.shape[1]
    even_lags = np.array([[np.correlate(f, g, "full")[1::2] for f in filters] for g in filters])
    even_lags[:, :, taps // 2 - 1] -= np.eye(2)
    return bool(np.abs(even_lags).max() < _ORTHOGONALITY)


def name_of(wavelet: Any) -> str | None:
    """Return the name that gives the same filters again, which a caller's own wavelet lacks."""
    import pywt

    known = wavelet.name in pywt.wavelist(kind="discrete")
    same = known and np.array_equal(pywt.Wavelet(wavelet.name).filter_bank, wavelet.filter_bank)
    return wavelet.name if same else None


def long_axes(axes: Any, shape: Shape) -> Shape:
    """Return the axes to transform; for None, all that are longer than one."""
    if axes is None:
        axes = [axis for axis, length in enumerate(shape) if length > 1] or 0
    return as_axes(axes, shape)
