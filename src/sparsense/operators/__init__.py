"""Linear maps and their algebra: matrices, transforms, wavelets and subsampling."""

from sparsense.operators.adapters import as_operator, from_functions
from sparsense.operators.algebra import RealInput
from sparsense.operators.base import Operator
from sparsense.operators.blocks import hstack, kron, vstack
from sparsense.operators.diagonal import Diagonal, Identity
from sparsense.operators.fourier import DCT, Fourier
from sparsense.operators.hadamard import Hadamard
from sparsense.operators.subsample import Subsample
from sparsense.operators.testing import adjoint_test
from sparsense.operators.wavelet import Wavelet

__all__ = [
    "DCT",
    "Diagonal",
    "Fourier",
    "Hadamard",
    "Identity",
    "Operator",
    "RealInput",
    "Subsample",
    "Wavelet",
    "adjoint_test",
    "as_operator",
    "from_functions",
    "hstack",
    "kron",
    "vstack",
]
