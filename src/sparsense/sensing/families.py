"""The one table of matrix families by name, for commands and experiments."""

import difflib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from sparsense.core.errors import InputError
from sparsense.sensing import (
    chirps,
    codes,
    convolutions,
    derandomised,
    ensembles,
    frames,
    graphs,
    mixing,
    stored_systems,
    systems,
    time_frequency,
    transforms,
)
from sparsense.sensing.fields import prime_factors
from sparsense.sensing.sizes import MAX_BYTES, as_sizes, require_size


@dataclass(frozen=True)
class Family:
    """A way to build a matrix of a given size. Call it as ``family(m, n, seed=0, **options)``.

    Attributes
    ----------
    name : str
        The name in `FAMILIES`.
    builder : callable
        The function of m, n and options.
    summary : str
        One line on the entries and on the sizes that are possible.
    """

    name: str
    builder: Callable[..., Any]
    summary: str

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the builder's keyword arguments."""
        parameters = inspect.signature(self.builder).parameters.values()
        return tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)

    @property
    def random(self) -> bool:
        """Whether the matrix depends on the seed."""
        return "seed" in self.options

    def __call__(self, m: int, n: Any = None, *, seed: Any = 0, **options: Any) -> Any:
        """Return the array, sparse matrix or operator. A deterministic family ignores `seed`."""
        known = self.options
        if unknown := [option for option in options if option not in known]:
            raise InputError(
                f"the family {self.name} has no option {unknown[0]!r}; it has {', '.join(known)}"
            )
        if n is None and inspect.signature(self.builder).parameters["n"].default is not None:
            raise InputError(f"the family {self.name} needs n, the number of columns")
        return self.builder(m, n, **options, **({"seed": seed} if "seed" in known else {}))


def _multi_prime_chirp(m: int, n: int, *, max_bytes: float = MAX_BYTES) -> Any:
    def allowed(k: int) -> bool:
        factors = prime_factors(k)
        return k % 2 == 1 and len(set(factors)) == len(factors) > 1

    m, n = as_sizes(m, n)
    primes = prime_factors(require_size(n, "n", "a product of distinct odd primes", allowed))
    if m != (rows := 1 + sum(p - 1 for p in primes)):
        raise InputError(
            f"m is {m}, but the primes {primes} give {rows} rows; the nearest size is {rows} × {n}"
        )
    return chirps.multi_prime_chirp(primes, max_bytes=max_bytes)


_TABLE: list[tuple[str, Callable[..., Any], str]] = [
    ("gaussian", ensembles.gaussian, "independent normal entries"),
    ("rademacher", ensembles.rademacher, "independent signs"),
    ("ternary", ensembles.ternary, "independent signs among zeros; sparse"),
    ("sphere", ensembles.sphere, "columns uniform on the unit sphere"),
    ("laplace", ensembles.laplace, "independent entries with exponential tails"),
    ("weibull", ensembles.weibull, "independent entries with stretched exponential tails"),
    ("student-t", ensembles.student_t, "independent entries with power-law tails"),
    ("fourier", transforms.partial_fourier, "random rows of the Fourier transform"),
    ("dct", transforms.partial_dct, "random rows of the cosine transform"),
    ("hadamard", transforms.partial_hadamard, "random Walsh-Hadamard rows; n a power of two"),
    ("circulant", convolutions.circulant, "random rows of a random cyclic convolution"),
    ("toeplitz", convolutions.toeplitz, "consecutive outputs of a random convolution"),
    ("gabor", time_frequency.gabor, "delays and frequency shifts of a window; n ≤ m²"),
    ("trigonometric", systems.trigonometric, "a Fourier series at random points"),
    ("chebyshev", systems.chebyshev, "Chebyshev polynomials at random points"),
    ("legendre", systems.legendre, "preconditioned Legendre polynomials at random points"),
    ("jacobi", stored_systems.jacobi, "preconditioned Jacobi polynomials at random points"),
    ("real-trigonometric", stored_systems.real_trigonometric, "sines and cosines at random points"),
    ("spherical-harmonics", stored_systems.spherical_harmonics, "at random points of the sphere"),
    ("noiselet", mixing.partial_noiselet, "random noiselets, for Haar wavelets; n a power of two"),
    ("weighted-fourier", mixing.weighted_fourier, "mostly low frequencies, for wavelets"),
    ("repeated-fourier", mixing.repeated_fourier, "rounds of random signs and Fourier transforms"),
    ("demodulator", mixing.demodulator, "tones, with random signs, summed in runs"),
    ("expander", graphs.expander, "a few ones at random in each column; sparse"),
    ("alltop", time_frequency.alltop, "coherence 1/√m; m a prime from 5, n ≤ m²"),
    ("simplex", frames.simplex, "coherence 1/m; n = m + 1"),
    ("equiangular", frames.equiangular, "the least possible coherence; special sizes"),
    ("devore", codes.devore, "graphs of polynomials; m the square of a prime power; sparse"),
    ("vandermonde", chirps.vandermonde, "any m columns independent"),
    ("chirp", chirps.chirp, "shifts of a chirp; n an odd prime above 2m"),
    ("multi-prime-chirp", _multi_prime_chirp, "n = ∏p and m = 1 + Σ(p − 1), for odd primes p"),
    ("kerdock", codes.kerdock, "coherence 1/√m; m a power of two, n ≤ m²"),
    ("delsarte-goethals", codes.delsarte_goethals, "more columns than Kerdock; m a power of two"),
    ("gilbert-varshamov", derandomised.gilbert_varshamov, "signs of low coherence; any size"),
    ("dual-bch", codes.dual_bch, "signs from a code; m one less than a power of two"),
]
FAMILIES = MappingProxyType({row[0]: Family(*row) for row in _TABLE})


def family(name: str) -> Family:
    """Return the family of matrices with this name in `FAMILIES`.

    Every family is called in the same way, with m, n, `seed` and its own options. Case does not
    matter, and the name of the builder, such as ``partial_dct``, will do.

    Examples
    --------
    >>> family("rademacher")(3, 8, seed=1).shape, family("kerdock")(8).shape
    ((3, 8), (8, 64))
    """
    key = str(name).lower().replace("_", "-").removeprefix("partial-")
    key = "rademacher" if key == "bernoulli" else key
    if key not in FAMILIES:
        close = difflib.get_close_matches(key, FAMILIES, 1)
        advice = f"did you mean {close[0]}?" if close else f"choose from {', '.join(FAMILIES)}"
        raise InputError(f"there is no family of matrices named {name!r}; {advice}")
    return FAMILIES[key]
