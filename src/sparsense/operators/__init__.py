"""Linear maps and their algebra: matrices, transforms, dictionaries and subsampling."""

from sparsense.operators.adapters import as_operator, from_functions
from sparsense.operators.algebra import RealInput
from sparsense.operators.base import Operator
from sparsense.operators.blocks import hstack, kron, vstack
from sparsense.operators.diagonal import Diagonal, Identity
from sparsense.operators.dual import dual_frame
from sparsense.operators.fourier import DCT, Fourier
from sparsense.operators.gabor import Gabor
from sparsense.operators.gradient import Gradient
from sparsense.operators.hadamard import Hadamard
from sparsense.operators.noiselet import Noiselet
from sparsense.operators.nufft import NUFFT
from sparsense.operators.oversampled import OversampledDCT, OversampledFourier
from sparsense.operators.rank_one import RankOne
from sparsense.operators.subsample import Subsample
from sparsense.operators.testing import adjoint_test
from sparsense.operators.undecimated import UndecimatedWavelet
from sparsense.operators.unions import union
from sparsense.operators.wavelet import Wavelet

__all__ = [
    "DCT",
    "NUFFT",
    "Diagonal",
    "Fourier",
    "Gabor",
    "Gradient",
    "Hadamard",
    "Identity",
    "Noiselet",
    "Operator",
    "OversampledDCT",
    "OversampledFourier",
    "RankOne",
    "RealInput",
    "Subsample",
    "UndecimatedWavelet",
    "Wavelet",
    "adjoint_test",
    "as_operator",
    "dual_frame",
    "from_functions",
    "hstack",
    "kron",
    "union",
    "vstack",
]
