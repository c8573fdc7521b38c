"""The Dantzig selector on a few unknowns, by a primal-dual interior-point method.

It is Mehrotra's predictor and corrector with Nesterov-Todd scaling, for minimising ⟨cost, v⟩
subject to s = offset + Kv in a product of cones. The variables v are x, an excess e that is dear
and only there for nonnegative x, and a bound u_g for each group of positive weight. The cones are
(limit_j + e, (b − Gx)_j), then (u_g, x_g), then x ≥ 0 and e ≥ 0.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_triangular

from sparsense.core.checks import Array
from sparsense.solvers.common.norm import Norm
from sparsense.solvers.convex.dantzig.cones import Cones, Scaling

_PRICE = 1e9  # Of excess, in units of the usual size of the dual.


class Interior:
    """The iterates for minimising norm(x) subject to |b − Gx|_j ≤ limits.weights[j].

    Attributes
    ----------
    error : float
        The relative gap, or the share of the first infeasibility that is left, if that is more.
    """

    def __init__(self, G: Array, b: Array, norm: Norm, limits: Norm, stretch: Array) -> None:
        self.G, self.b, self.norm, self.limits, self._stretch = G, b, norm, limits, stretch
        n, count = len(b), limits.count
        self._counted = np.flatnonzero(norm.weights > 0)
        self._members, self._part = norm.members(self._counted), norm.subset(self._counted)
        owners = self._part.spread(np.arange(self._part.count))
        i, j = np.nonzero(owners[:, None] == owners)
        self._pairs = i, j, owners[i]  # The entries of the groups' blocks.
        self._inner = n + norm.nonnegative  # The variables in the factorised system: x and e.
        widths = np.diff(norm.starts)[self._counted]
        half_lines = np.zeros(self._inner * norm.nonnegative, int)
        self.cones = cones = Cones(np.concatenate([np.diff(limits.starts), widths, half_lines]))
        self._kinds = (
            slice(count),
            slice(count, count + len(widths)),
            slice(count + len(widths), None),
        )
        self._limit_at, self._u_at, self._sign_at = (cones.heads[kind] for kind in self._kinds)
        self._slope_at, self._x_at = np.split(np.flatnonzero(cones.in_tail), [n])
        self._offset = np.zeros(len(cones.owners))
        self._offset[self._limit_at], self._offset[self._slope_at] = limits.weights, b

        # A central start whose sizes follow the lengths of the columns.
        lengths = np.sqrt(np.diagonal(G))
        lengths = np.where(lengths > 0, lengths, lengths.max() or 1.0)
        size = float(np.abs(b / lengths).max()) or 1.0
        prices = (norm.spread(norm.weights) / lengths)[self._members]
        price = float(np.median(prices)) if len(prices) else 1.0
        dear = np.full(int(norm.nonnegative), _PRICE * price)
        self._cost = np.concatenate([np.zeros(n), dear, self._part.weights])
        self._unit = price * size
        if norm.nonnegative:
            price *= _PRICE / count  # The duals must start as large as infeasibility makes them.
        room = np.maximum(size * lengths[limits.starts[:-1]], limits.weights)
        heads = [price * size / room, self._part.weights, price * lengths[: len(half_lines)], dear]
        duals = np.concatenate(heads)[cones.owners]
        self.v = np.zeros(len(self._cost))
        self._s, self._z = cones.identity * price * size / duals, cones.identity * duals
        self._left, self.error, self._by_qr = 1.0, np.inf, n <= 64

    @property
    def x(self) -> Array:
        """The point."""
        return self.v[: len(self.b)]

    @property
    def z(self) -> Array:
        """Its dual."""
        return -self._z[self._slope_at]

    @property
    def excess(self) -> float:
        """By how much the limits had to give way, if that is what the iterates tend to."""
        if not self.norm.nonnegative or self._z[-1] > 0.01 * self._cost[len(self.b)]:
            return 0.0
        return float(self.v[len(self.b)])

    def _lift(self, v: Array) -> Array:
        """Return Kv."""
        s, x = np.zeros(len(self._offset)), v[: len(self.b)]
        s[self._slope_at], s[self._x_at] = -(self.G @ x), x[self._members]
        s[self._u_at] = v[self._inner :]
        if self.norm.nonnegative:
            s[self._limit_at], s[self._sign_at] = v[len(x)] * self._stretch, v[: self._inner]
        return s

    def _lower(self, z: Array) -> Array:
        """Return Kᵀz."""
        inner = -(self.G @ z[self._slope_at])
        inner[self._members] += z[self._x_at]
        if self.norm.nonnegative:
            inner = np.append(inner, z[self._limit_at] @ self._stretch) + z[self._sign_at]
        return np.concatenate([inner, z[self._u_at]])

    def _factorise(self, scaling: Scaling) -> Callable[[Array], Array]:
        """Return the inverse of KᵀW⁻²K, in which u is eliminated by hand."""
        w, limits, part, members = scaling.w, self.limits, self._part, self._members
        gain, group_gain, sign_gain = (scaling.gain[kind] for kind in self._kinds)
        head, tail = w[self._limit_at], w[self._slope_at]
        spread = np.sqrt(2 * head**2 - 1)
        if limits.polyhedral:
            rows = self.G * (spread / gain)[:, None]
        else:
            pairs = tail.reshape(-1, 2)
            blocks = pairs[:, :, None] * pairs[:, None] * (2 / (1 + spread))[:, None, None]
            blocks = (blocks + np.eye(2)) / gain[:, None, None]
            rows = (blocks @ self.G.reshape(len(pairs), 2, -1)).reshape(self.G.shape)

        # Each group adds a block, which is 1/gain² across its axis and less along it.
        u_head, u_tail = w[self._u_at], w[self._x_at]
        stiffness = 2 * u_head**2 - 1
        i, j, owners = self._pairs
        axis = part.rescale(u_tail, 1 / np.maximum(part.lengths(u_tail), 1e-150))
        along = axis[i] * axis[j]
        across = 0.0 if part.polyhedral else (i == j) - along
        along = np.where(part.polyhedral, 1.0, along)
        root = (across + along / np.sqrt(stiffness)[owners]) / group_gain[owners]
        square = (across + along / stiffness[owners]) / group_gain[owners] ** 2
        diagonal = np.zeros(self._inner)
        if self.norm.nonnegative:
            share = self._stretch / (gain * spread)
            rows = np.column_stack([rows, 2 * head * tail * share])
            diagonal += sign_gain**-2.0
            diagonal[-1] += share @ share
        factor = self._triangle(rows, root, square, diagonal)
        coupling = u_tail * part.spread(2 * u_head / stiffness)

        def solve(right: Array) -> Array:
            inner, outer = right[: self._inner].copy(), right[self._inner :]
            inner[members] += coupling * part.spread(outer)
            inner = solve_triangular(factor, inner, trans="T", check_finite=False)
            inner = solve_triangular(factor, inner, check_finite=False)
            outer = outer * group_gain**2 / stiffness + part.sums(coupling * inner[members])
            return np.concatenate([inner, outer])

        return solve

    def _triangle(self, rows: Array, root: Array, square: Array, diagonal: Array) -> Array:
        """Return R with RᵀR = rowsᵀrows + blocks + diagonal, by QR once Cholesky's method fails."""
        places = self._members[self._pairs[0]], self._members[self._pairs[1]]
        if not self._by_qr:
            matrix = rows.T @ rows
            matrix[places] += square
            matrix.flat[:: len(matrix) + 1] += diagonal
            with suppress(np.linalg.LinAlgError):
                factor = np.linalg.cholesky(matrix.T).T
                if (np.diagonal(factor) ** 2 > 1e-13 * np.diagonal(matrix)).all():
                    return factor
            self._by_qr = True
        # Nothing else holds free unknowns whose columns depend on each other.
        floors = np.full(self._inner, 1e-15)
        floors[self._members if not self.norm.nonnegative else slice(None)] = 1e-26
        diagonal = diagonal + floors * np.einsum("ij,ij->j", rows, rows) + 1e-100
        blocks = np.zeros((self._inner, self._inner))
        blocks[places] = root
        if self._part.polyhedral:
            below = [np.diag(np.sqrt(diagonal + np.diagonal(blocks) ** 2))]
        else:
            below = [blocks, np.diag(np.sqrt(diagonal))]
        return np.asarray(np.linalg.qr(np.vstack([rows, *below]), mode="r"))

    def resume(self, earlier: "Interior") -> None:
        """Start from the iterates of a problem whose groups are the first ones of this.

        The new cones begin on the central path, as near to meeting their equations as is safe.
        """
        cones, n = self.cones, len(earlier.b)
        self.v[:n] = earlier.x
        self.v[len(self.b) :][: len(earlier.v) - n] = earlier.v[n:]
        kept = [np.arange(cones.count)[kind] for kind in self._kinds]
        kept = [
            own[: len(earlier.cones.heads[kind])]
            for own, kind in zip(kept, earlier._kinds, strict=True)
        ]
        kept[2][-1:] = cones.count - 1  # The excess comes last.
        old = np.isin(cones.owners, np.concatenate(kept))
        self._z[old] = earlier._z
        self._z[self._slope_at[n:]] = 0

        # Of each pair, the equations give one side, and centrality the other.
        is_limit = cones.owners < self.limits.count
        known = np.where(is_limit, self._offset + self._lift(self.v), self._z)
        known[self._x_at] = (self.G @ self._z[self._slope_at])[self._members]
        room = 0.9 * known[cones.heads]
        shrink = room / np.maximum(np.sqrt(cones.tail_dot(known, known)), room)
        known *= np.where(cones.in_tail, shrink[cones.owners], 1)
        mean = float(earlier._s @ earlier._z) / earlier.cones.count
        partner = mean * cones.quotient(cones.identity, known)
        self._s, self._z = np.where(is_limit, known, partner), np.where(is_limit, partner, known)
        self._s[old], self._z[old] = earlier._s, earlier._z
        self.v[self._inner :] = self._s[self._u_at]
        self._left, self._by_qr = 0.1, self._by_qr or earlier._by_qr

    def step(self) -> bool:
        """Take one step, or return False if rounding error allows no more."""
        cones, s, z = self.cones, self._s, self._z
        scaling = Scaling(cones, s, z)
        if not np.isfinite(point := scaling.times(z)).all():
            return False
        solve = self._factorise(scaling)
        primal = self._offset + self._lift(self.v) - s
        dual, scaled = self._cost - self._lower(z), scaling.over(primal)

        def direction(wanted: Array, turns: int) -> tuple[Array, Array, Array]:
            """Return dv, W⁻¹ds and W·dz, of which the last two add up to `wanted`."""
            dv, dz = np.zeros(len(self.v)), wanted - scaled
            for _ in range(turns):
                change = solve(self._lower(scaling.over(dz)) - dual)
                dv, dz = dv + change, dz - scaling.over(self._lift(change))
            return dv, wanted - dz, dz

        _, ds, dz = direction(-point, 1)
        length = 1 / max(cones.reach(point, ds), cones.reach(point, dz), 1.0)
        centre = (1 - length) ** 3 * float(s @ z) / cones.count * cones.identity
        wanted = cones.quotient(centre - cones.product(ds, dz), point) - point
        dv, ds, dz = direction(wanted, 3 if self._by_qr else 2)
        length = 0.99 / max(cones.reach(point, ds), cones.reach(point, dz), 0.99)
        if not (length > 1e-4 and np.isfinite(dv).all()):
            return False
        self.v = self.v + length * dv
        self._s = s + length * (primal + self._lift(dv))
        self._z = z + length * scaling.over(dz)
        self._left *= 1 - length
        objective = max(float(self._cost @ self.v), 1e-9 * self._unit)
        self.error = max(float(self._s @ self._z) / objective, self._left)
        return True

    def face(self) -> tuple[Array, Array]:
        """Return which coordinates of x, and of z, the iterates say are nonzero at the optimum.

        In each cone the part that stays and the slack that vanishes multiply to the same small
        number, so they are compared relative to their usual sizes.
        """
        cones, s, z, norm = self.cones, self._s, self._z, self.norm
        s_tail, z_tail = np.sqrt(cones.tail_dot(s, s)), np.sqrt(cones.tail_dot(z, z))
        s_head, z_head = s[cones.heads], z[cones.heads]
        limits, groups, signs = self._kinds
        lengths = np.sqrt(np.diagonal(self.G))
        x_size = float(np.abs(self.x * lengths).max())
        z_size = float(np.abs(self.z * lengths).max())
        slack = (1 - s_tail / s_head)[limits]
        pressed = self.limits.lengths(self.z * lengths) > slack * z_size
        kept = np.ones(norm.count, bool)
        slack = (1 - z_tail / z_head)[groups]
        kept[self._counted] = norm.lengths(self.x * lengths)[self._counted] > slack * x_size
        kept = norm.spread(kept)
        if norm.nonnegative:
            kept &= self.x * lengths**2 * z_size > z_head[signs][:-1] * x_size
        return kept, self.limits.spread(pressed)
