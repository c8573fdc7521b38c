"""The errors for problems that a method cannot take."""

from sparsense.core.errors import InputError
from sparsense.solvers.convex.run import Run


def refusal(method: str, what: str, why: str, other: str) -> InputError:
    """Return the error that says what a method cannot take, why, and which method can."""
    return InputError(
        f"method {method!r} cannot take {what}: {why}. Use method={other!r} or method='auto'"
    )


def require_polyhedral(run: Run, method: str, why: str) -> None:
    """Refuse complex unknowns and groups, whose norm is curved."""
    if not run.problem.norm.polyhedral:
        what = "complex unknowns" if run.system.unknowns.is_complex else "groups"
        raise refusal(method, what, why, "fista")
