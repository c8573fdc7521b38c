"""Public names that are imported on first use, which keeps ``import sparsense`` quick."""

import sys
from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from typing import Any


def exports(
    package: str, names: Mapping[str, Iterable[str]], modules: Mapping[str, str] | None = None
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return ``__getattr__`` and ``__dir__`` for a package.

    `names` lists what to take from each module. `modules` gives the module that a name stands for.
    """
    homes = {name: module for module, listed in names.items() for name in listed}
    whole = dict(modules or {})

    def find(name: str) -> Any:
        if name in whole:
            value = import_module(whole[name])
        elif name in homes:
            value = getattr(import_module(homes[name]), name)
        else:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        setattr(sys.modules[package], name, value)
        return value

    return find, lambda: sorted(sys.modules[package].__all__)
