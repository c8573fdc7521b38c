"""Public names that are imported on first use, which keeps ``import sparsense`` quick."""

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def attach(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return ``__getattr__`` and ``__dir__`` that make a package's typed imports real on first use.

    Those are the ``from`` imports under its ``if TYPE_CHECKING``, so each name is listed once.
    """
    module = sys.modules[package]

    @cache
    def homes() -> dict[str, str]:
        import ast

        loader: Any = module.__spec__ and module.__spec__.loader
        blocks = [n for n in ast.parse(loader.get_source(package)).body if isinstance(n, ast.If)]
        lines = [n for block in blocks for n in block.body if isinstance(n, ast.ImportFrom)]
        return {alias.name: str(line.module) for line in lines for alias in line.names}

    def find(name: str) -> Any:
        if name.startswith("_") or name not in homes():
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if (home := homes()[name]) == package:
            return import_module(f"{package}.{name}")
        value = getattr(__import__(home, fromlist=[name]), name)
        setattr(module, name, value)
        return value

    return find, lambda: sorted(module.__all__)
