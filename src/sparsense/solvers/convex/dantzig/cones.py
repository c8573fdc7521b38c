"""The algebra of a product of second-order cones {(t, v): ‖v‖₂ ≤ t}, held in one flat vector."""

import numpy as np

from sparsense.core.checks import Array


class Cones:
    """Cones with the given numbers of entries in v. With none, a cone is the half line t ≥ 0."""

    def __init__(self, widths: Array) -> None:
        self.count = len(widths)
        self.owners = np.repeat(np.arange(self.count), widths + 1)
        self.heads = np.cumsum(widths + 1) - widths - 1
        self.identity = np.zeros(len(self.owners))
        self.identity[self.heads] = 1
        self.in_tail = 1 - self.identity
        self.signs = self.identity - self.in_tail

    def tail_dot(self, a: Array, b: Array) -> Array:
        """Return the inner product of the v parts in each cone."""
        return np.add.reduceat(a * b * self.in_tail, self.heads)

    def depth(self, a: Array) -> Array:
        """Return √(t² − ‖v‖²) in each cone."""
        head, tail = a[self.heads], np.sqrt(self.tail_dot(a, a))
        return np.sqrt((head - tail) * (head + tail))

    def product(self, a: Array, b: Array) -> Array:
        """Return the Jordan product a ∘ b."""
        result = a[self.heads][self.owners] * b + b[self.heads][self.owners] * a
        result[self.heads] = np.add.reduceat(a * b, self.heads)
        return result

    def quotient(self, b: Array, a: Array) -> Array:
        """Return the c with a ∘ c = b."""
        head = (a[self.heads] * b[self.heads] - self.tail_dot(a, b)) / self.depth(a) ** 2
        result = (b - head[self.owners] * a) / a[self.heads][self.owners]
        result[self.heads] = head
        return result

    def boost(self, w: Array, a: Array) -> Array:
        """Apply the hyperbolic rotation that takes the identity to w, which has depth 1."""
        along, head = self.tail_dot(w, a), a[self.heads]
        result = a + (head + along / (1 + w[self.heads]))[self.owners] * w
        result[self.heads] = w[self.heads] * head + along
        return result

    def reach(self, a: Array, direction: Array) -> float:
        """Return one over the longest step from a that stays inside, or zero if there is none."""
        depth = self.depth(a)[self.owners]
        seen = self.boost(self.signs * a / depth, direction / depth)
        return max(float((np.sqrt(self.tail_dot(seen, seen)) - seen[self.heads]).max()), 0.0)


class Scaling:
    """Nesterov and Todd's W, with Wz = W⁻¹s: `gain` times the rotation to `w` in each cone."""

    def __init__(self, cones: Cones, s: Array, z: Array) -> None:
        self._cones, owners = cones, cones.owners
        s_depth, z_depth = cones.depth(s), cones.depth(z)
        s, z = s / s_depth[owners], z / z_depth[owners]
        self.w = (s + cones.signs * z) / np.sqrt(2 + 2 * np.add.reduceat(s * z, cones.heads))[
            owners
        ]
        self.gain = np.sqrt(s_depth / z_depth)

    def times(self, a: Array) -> Array:
        """Return Wa."""
        return self._cones.boost(self.w, a) * self.gain[self._cones.owners]

    def over(self, a: Array) -> Array:
        """Return W⁻¹a."""
        return self._cones.boost(self._cones.signs * self.w, a) / self.gain[self._cones.owners]
