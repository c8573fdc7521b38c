"""Front ends for particular fields, thin on the solvers."""

__all__: list[str] = []
