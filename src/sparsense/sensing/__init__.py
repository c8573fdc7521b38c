"""Ways to measure: random, structured and deterministic matrices, graphs and masks."""

from sparsense.sensing.chirps import chirp, multi_prime_chirp, vandermonde
from sparsense.sensing.codes import binary_code, delsarte_goethals, devore, dual_bch, kerdock
from sparsense.sensing.convolutions import circulant, toeplitz
from sparsense.sensing.derandomised import gilbert_varshamov
from sparsense.sensing.embeddings import embedding, embedding_dimension
from sparsense.sensing.ensembles import (
    gaussian,
    laplace,
    rademacher,
    sphere,
    student_t,
    ternary,
    weibull,
)
from sparsense.sensing.families import FAMILIES, Family, family
from sparsense.sensing.frames import difference_set_frame, equiangular, simplex
from sparsense.sensing.graphs import expander
from sparsense.sensing.masks import (
    line_mask,
    poisson_disc_mask,
    radial_mask,
    spiral_mask,
    variable_density_mask,
)
from sparsense.sensing.mixing import (
    demodulator,
    partial_noiselet,
    repeated_fourier,
    weighted_fourier,
)
from sparsense.sensing.pooling import disjunct
from sparsense.sensing.sketches import BitTester
from sparsense.sensing.stored_systems import jacobi, real_trigonometric, spherical_harmonics
from sparsense.sensing.systems import chebyshev, legendre, trigonometric
from sparsense.sensing.time_frequency import alltop, gabor
from sparsense.sensing.trajectories import radial_trajectory, spiral_trajectory
from sparsense.sensing.transforms import partial_dct, partial_fourier, partial_hadamard

__all__ = [
    "FAMILIES",
    "BitTester",
    "Family",
    "alltop",
    "binary_code",
    "chebyshev",
    "chirp",
    "circulant",
    "delsarte_goethals",
    "demodulator",
    "devore",
    "difference_set_frame",
    "disjunct",
    "dual_bch",
    "embedding",
    "embedding_dimension",
    "equiangular",
    "expander",
    "family",
    "gabor",
    "gaussian",
    "gilbert_varshamov",
    "jacobi",
    "kerdock",
    "laplace",
    "legendre",
    "line_mask",
    "multi_prime_chirp",
    "partial_dct",
    "partial_fourier",
    "partial_hadamard",
    "partial_noiselet",
    "poisson_disc_mask",
    "rademacher",
    "radial_mask",
    "radial_trajectory",
    "real_trigonometric",
    "repeated_fourier",
    "simplex",
    "sphere",
    "spherical_harmonics",
    "spiral_mask",
    "spiral_trajectory",
    "student_t",
    "ternary",
    "toeplitz",
    "trigonometric",
    "vandermonde",
    "variable_density_mask",
    "weibull",
    "weighted_fourier",
]
