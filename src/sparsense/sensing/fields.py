"""The number theory behind the deterministic matrices: primes and finite fields."""

import itertools
from typing import Any

import numpy as np

from sparsense.core.checks import Array


def prime_factors(number: int) -> list[int]:
    """Return the prime factors in rising order, each as often as it divides."""
    factors, trial = [], 2
    while trial * trial <= number:
        while number % trial == 0:
            factors.append(trial)
            number //= trial
        trial += 1 + trial % 2
    return [*factors, number] if number > 1 else factors


def is_prime(number: int) -> bool:
    """Return whether `number` is prime."""
    return len(prime_factors(number)) == 1


def is_prime_power(number: int) -> bool:
    """Return whether a field with `number` elements exists."""
    return len(set(prime_factors(number))) == 1


def roots_of_unity(exponents: Any, order: int) -> Array:
    """Return exp(2πi·exponents/order), with whole exponents reduced before they are rounded."""
    return np.exp(2j * np.pi / order * (exponents % order))


def digits(values: Any, base: int, count: int) -> Array:
    """Return the lowest `count` digits along a new last axis, the least significant first."""
    return np.asarray(values)[..., None] // base ** np.arange(count) % base


class Field:
    """The field with pᵏ elements.

    An element is a polynomial of degree below k over the integers modulo p, stored as the number
    whose digits in base p are its coefficients. The modulus is the first primitive polynomial.
    """

    def __init__(self, order: int) -> None:
        factors = prime_factors(order)
        self.order, self.prime, self.degree = order, factors[0], len(factors)
        self._places = self.prime ** np.arange(self.degree)
        step, rows = self._generator(), digits([1], self.prime, self.degree)
        while len(rows) < order - 1:
            rows = np.concatenate([rows, rows @ step % self.prime])
            step = step @ step % self.prime
        self.powers = rows[: order - 1] @ self._places
        self._logs = np.zeros(order, np.int64)
        self._logs[self.powers] = np.arange(order - 1)

    def _generator(self) -> Array:
        """Return the matrix of the product with an element whose powers are all but zero."""
        identity, cycle = np.eye(self.degree, dtype=np.int64), self.order - 1

        def is_one(matrix: Array, exponent: int) -> bool:
            result = identity
            for bit in f"{exponent:b}":
                result = result @ result % self.prime
                result = result @ matrix % self.prime if bit == "1" else result
            return bool((result == identity).all())

        shorter = {cycle // factor for factor in prime_factors(cycle)}
        step = np.eye(self.degree, k=1, dtype=np.int64)
        for candidate in itertools.count(1):
            step[-1] = digits(candidate, self.prime, self.degree)
            if is_one(step, cycle) and not any(is_one(step, length) for length in shorter):
                break
        return step

    def add(self, a: Any, b: Any) -> Array:
        """Return a + b."""
        if self.prime == 2:
            return np.bitwise_xor(a, b)
        total: Any = sum((a // place + b // place) % self.prime * place for place in self._places)
        return total

    def multiply(self, a: Any, b: Any) -> Array:
        """Return a·b."""
        product = self.powers[(self._logs[a] + self._logs[b]) % (self.order - 1)]
        return np.where((a != 0) & (b != 0), product, 0)

    def power(self, a: Any, exponent: int) -> Array:
        """Return a to a positive power."""
        cycle = self.order - 1
        return np.where(a != 0, self.powers[self._logs[a] * (exponent % cycle) % cycle], 0)

    def trace(self, a: Any, subfield: int | None = None) -> Array:
        """Return a + a^q + a^(q²) + …, which lies in the subfield of q elements; q is p if None."""
        q = size = subfield or self.prime
        total = a
        while size < self.order:
            total, size = self.add(total, self.power(a, size)), size * q
        return np.asarray(total)
