"""A restarted primal-dual method that needs only products with A.

The iteration is Chambolle and Pock's, which is Douglas-Rachford splitting when AAᵀ is a multiple
of the identity. Anchoring after Halpern, restarts and the balance of the two step sizes follow
Lu and Yang (2024) and Applegate et al. (2021).
"""

import math

import numpy as np

from sparsense.solvers.convex.fits import Constrained, Penalised
from sparsense.solvers.convex.run import Run

P = dict(halpern=1, relax=1.9, smooth=0.5, suff=0.2, art=0.36)


def primal_dual(run: Run, budget: float) -> bool:
    """Solve the problem, or stop after `budget` iterations or when the gap no longer falls."""
    problem = run.problem
    system, norm, fit, y = problem.system, problem.norm, problem.fit, problem.y
    spectral = system.spectral_norm * 1.001
    x = run.x
    residual = problem.residual(x)
    h, correlation = residual, system.adjoint(residual)
    # The balance is the ratio of the distances that x and h have to go.
    balance = 1 / spectral
    if isinstance(fit, Constrained):
        unit = norm.dual(correlation) or 1.0
        h, correlation = h / unit, correlation / unit
        balance = problem.y_length / spectral / (float(np.linalg.norm(h)) or 1.0)
    elif isinstance(fit, Penalised) and (unit := norm.dual(correlation) / fit.penalty) > 1:
        h, correlation, balance = h / unit, correlation / unit, math.sqrt(unit) / spectral
    total, best, best_at = 0, math.inf, 0
    while True:
        tau, sigma = balance / spectral, 1 / (balance * spectral)
        x_start, h_start = x, h
        p_start, q_start = x + tau * correlation, h - sigma * residual
        p, q, first, last = p_start.copy(), q_start.copy(), None, math.inf
        for k in range(1 << 62):
            run.tick("primal-dual", x)
            x = fit.primal_prox(norm, p, tau)
            residual = problem.residual(x)
            h = fit.dual_prox(q + 2 * sigma * residual, sigma)
            correlation = system.adjoint(h)
            dp, dq = tau * correlation, h - sigma * residual - q
            dp += x
            dp -= p
            total += 1
            if total % 5 == 0 or total == 1:
                if run.offer(x, h, residual, correlation):
                    return True
                if run.last.distance < 0.7 * best:
                    best, best_at = run.last.distance, total
                if total >= budget or total > 20_000 + 4 * best_at:
                    run.x = x
                    return False
            error = math.sqrt(float(dp @ dp) / tau + float(dq @ dq) / sigma)
            first = first or error
            if not error < 1e6 * first + 1e-300:
                return False
            if k and (error <= P["suff"] * first or 0.8 * first >= error > last or k >= max(P["art"] * total, 5)):
                break
            last = error
            for state, change, start in ((p, dp, p_start), (q, dq, q_start)):
                change *= P["relax"]
                state += change
                if P["halpern"]:
                    state -= start
                    state *= (k + 1) / (k + 2)
                    state += start
        moved, turned = float(np.linalg.norm(x - x_start)), float(np.linalg.norm(h - h_start))
        if moved > 0 and turned > 0:
            balance *= min(max(moved / turned / balance, 1e-2), 1e2) ** P["smooth"]
