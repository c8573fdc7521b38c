"""Figures for the command. They are drawn without pyplot, so they need no display."""

__all__: list[str] = []
