"""The terms of an expansion: which there are, and their values at points of a box."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from sparsense.core.checks import Array, as_array
from sparsense.core.errors import InputError

SYSTEMS = ("legendre", "chebyshev", "trigonometric")
TRUNCATIONS = ("total", "tensor", "hyperbolic")


def as_box(domain: Any, dimension: int, system: str = "legendre") -> Array:
    """Return a row with the two ends of each variable; by default those of the system."""
    if domain is None:
        domain = (0, 1) if system == "trigonometric" else (-1, 1)
    box = as_array(domain, "domain")
    if box.dtype.kind == "c" or box.shape not in ((2,), (dimension, 2)):
        raise InputError(
            f"domain must be one real pair (low, high), or one for each of the {dimension} "
            f"variables, but it is {box.dtype} of shape {box.shape}"
        )
    box = np.broadcast_to(box, (dimension, 2)).astype(float)
    if (empty := box[:, 0] >= box[:, 1]).any():
        raise InputError(f"domain must have low below high, but it holds {box[empty.argmax()]}")
    return box


def as_points(points: Any, dimension: int | None = None) -> Array:
    """Return real points, one a row. A vector is many points of one variable, or one point."""
    t = as_array(points, "points")
    if t.ndim < 2:
        t = t.reshape(-1, 1) if dimension in (None, 1) else t.reshape(1, -1)
    if t.dtype.kind == "c" or t.ndim > 2 or dimension not in (None, t.shape[1]):
        raise InputError(
            f"points must be real, with a row for each point and {dimension or 'some'} columns, "
            f"but they are {t.dtype} of shape {t.shape}"
        )
    return t.astype(float, copy=False)


def index_set(system: str, dimension: int, degree: int, truncation: str, most: int) -> Array:
    """Return the degrees, or frequencies, of each term in a row; the constant comes first."""
    too_many = InputError(
        f"degree {degree} in {dimension} variables gives over {most:,} terms, above max_bytes; "
        "lower the degree, or use truncation='hyperbolic'"
    )
    if degree >= most:
        raise too_many
    choices = np.arange(degree + 1)
    if system == "trigonometric":
        choices = np.stack([choices, -choices], axis=1).ravel()[1:]
    # What is left of the degree says how many of the choices, which rise in size, a term may take.
    room, links = np.array([degree]), []
    for _ in range(dimension):
        counts = np.searchsorted(np.abs(choices), room, side="right")
        if counts.sum() > most:
            raise too_many
        parents = np.repeat(np.arange(len(room)), counts)
        taken = choices[np.arange(len(parents)) - (counts.cumsum() - counts)[parents]]
        room = room[parents]
        if truncation != "tensor":
            room = (
                room - abs(taken) if truncation == "total" else (room + 1) // (abs(taken) + 1) - 1
            )
        links.append((parents, taken))
    terms, rows = np.empty((len(room), dimension), int), np.arange(len(room))
    for axis, (parents, taken) in reversed(list(enumerate(links))):
        terms[:, axis], rows = taken[rows], parents[rows]
    return terms


def design(system: str, points: Array, box: Array, terms: Array) -> Array:
    """Return the value of each orthonormal term, in a column, at each point."""
    unit = (points - box[:, 0]) / (box[:, 1] - box[:, 0])
    values = np.ones((len(terms), len(points)), complex if system == "trigonometric" else float)
    for t, degrees in zip(unit.T, terms.T, strict=True):
        if not len(used := np.flatnonzero(degrees)):
            continue
        k, places = np.unique(degrees[used], return_inverse=True)
        if system == "trigonometric":
            table = np.exp(2j * np.pi * np.outer(k, t))
        elif system == "chebyshev":
            table = np.sqrt(2) * chebyshev.chebvander(2 * t - 1, k[-1]).T[k]
        else:
            table = np.sqrt(2 * k + 1)[:, None] * legendre.legvander(2 * t - 1, k[-1]).T[k]
        values[used] *= table[places]
    return values.T
