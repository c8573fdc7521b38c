"""The ``sparsense`` command."""

from sparsense.cli.app import main

__all__ = ["main"]
