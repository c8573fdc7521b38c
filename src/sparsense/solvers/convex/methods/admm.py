"""The alternating direction method of multipliers, on the splitting x = z and y − Ax = r.

A ridge solve gives x, the proximal maps of the norm and of the misfit give z and r, and the scaled
multipliers u and w add up what the two sides differ by (Boyd et al. 2011, §3; Afonso,
Bioucas-Dias and Figueiredo 2011).
"""

import numpy as np

from sparsense.solvers.convex.methods._balance import Balance
from sparsense.solvers.convex.methods._loop import Loop
from sparsense.solvers.convex.methods._ridge import Ridge
from sparsense.solvers.convex.run import Run

_RELAXATION = 1.6


def solve(run: Run) -> bool:
    """Solve the problem, with 1/step and 1/(step·shift) as the weights of the two constraints."""
    loop = Loop(run, "admm")
    loop.tick(z := loop.start)
    ridge, balance, fit = Ridge.of(loop), Balance(loop), loop.fit
    # Conjugate gradients need a shift to be quick; a factorisation does not.
    least = ridge.typical * (0.01 if ridge.iterative else 1e-12)
    u, shift = np.zeros(len(z)), 0.03 * ridge.typical
    r = w = q = np.zeros(loop.system.m)
    while True:
        step = balance.step
        q = ridge.solve(loop.residual(z - u) - (r - w), shift, q)
        push = loop.adjoint(q)
        # These are x + u and y − Ax + w, over-relaxed.
        p, s = z + u + _RELAXATION * (push - u), r + w + _RELAXATION * (shift * q - w)
        z = fit.primal_prox(loop.norm, p, step)
        h = fit.dual_prox(s / (step * shift), 1 / (step * shift))
        u, w = p - z, step * shift * h
        r = s - w
        if loop.due(5) and loop.offer(z, q, None, push):
            return True
        if balance.due():
            u = u * balance.update(z, u / step)
            if h.any():
                natural = float(np.linalg.norm(r) / np.linalg.norm(h)) / balance.step
                shift = min(max(natural, least, shift / 10), 10 * shift)
            w = balance.step * shift * h
        loop.tick(z)
