"""The compiled transforms beside SciPy and PyWavelets. Run ``python benchmarks/transforms.py``."""

from functools import partial

import numpy as np
import pywt
from scipy import fft
from timing import timed

from sparsense.operators import DCT, Fourier, Wavelet


def main() -> None:
    """Print the table."""
    dwt = partial(pywt.wavedecn, wavelet="db4", mode="periodization")
    print("| Transform | Type | sparsense, ms | SciPy or PyWavelets, ms |\n|---|---|---|---|")
    for name, A, peer, types in [
        ("Fourier, 2¹⁸ points", Fourier(2**18), fft.fft, "DF"),
        ("DCT, 2¹⁸ points", DCT(2**18), fft.dct, "df"),
        ("db4, 512 × 512", Wavelet((512, 512)).H, dwt, "d"),
        ("db4, 256 × 256", Wavelet((256, 256)).H, dwt, "DF"),
    ]:
        for kind in types:
            x = np.random.default_rng(0).random(A.in_shape).astype(kind)
            A(x)
            ours, theirs = (1e3 * timed(partial(f, x), repeats=51)[0] for f in (A, peer))
            print(f"| {name} | `{x.dtype}` | {ours:.1f} | {theirs:.1f} |")


if __name__ == "__main__":
    main()
