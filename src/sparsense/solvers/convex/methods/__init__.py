"""The ℓ1 methods that ``method=`` names. Each module without an underscore is one of them.

A module defines ``solve(run) -> bool``. It may define ``check(run)``, which raises `InputError`
for a problem that it cannot take, and ``next_breakpoint(run)``, if it follows the lasso's path.
"""

import pkgutil
from functools import cache


@cache
def names() -> tuple[str, ...]:
    """Return the values that ``method=`` takes, without importing any method."""
    found = (module.name for module in pkgutil.iter_modules(__path__))
    return ("auto", *sorted(name for name in found if not name.startswith("_")))
