"""The options that several commands share."""

from typing import Annotated, Any

import typer


def program_option(help: str, metavar: str | None = None, *names: str) -> Any:
    """Return an option that states part of the program."""
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="The program")


NoiseNorm = Annotated[float | None, program_option("The most that ‖Ax − y‖₂ may be.", "NUMBER")]
Penalty = Annotated[
    float | None, program_option("The lasso: minimise ½‖Ax − y‖₂² + penalty·‖x‖₁.", "NUMBER")
]
Radius = Annotated[
    float | None, program_option("The lasso: minimise ‖Ax − y‖₂ with ‖x‖₁ ≤ radius.", "NUMBER")
]
Nonnegative = Annotated[
    bool, program_option("The coefficients are real and at least zero.", None, "--nonnegative")
]
Weights = Annotated[str | None, program_option("A weight for each coefficient or group.", "FILE")]
Groups = Annotated[
    str | None, program_option("A block length, or a label for each coefficient.", "LENGTH|FILE")
]
Basis = Annotated[
    str | None,
    program_option(
        "Where the signal is sparse: dct, fourier, hadamard, wavelet, a wavelet's name such as "
        "haar or sym8, or a matrix with one atom a column.",
        "NAME|FILE",
    ),
]
Shape = Annotated[
    str | None, program_option("The signal's shape for a named basis, such as 64x48.", "SIZES")
]
Tol = Annotated[
    float | None,
    typer.Option(
        help="Relative tolerance; 1e-6 by default, 1e-4 in single precision.", metavar="NUMBER"
    ),
]
MaxBytes = Annotated[
    int, typer.Option(help="The largest array to read from a file.", metavar="BYTES")
]
Json = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
MaxIter = Annotated[
    int | None, typer.Option(metavar="COUNT", help="Stop after this many iterations.")
]
MaxTime = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop after this long.")]
Seed = Annotated[int, typer.Option(metavar="NUMBER", help="Decides every random choice.")]
Plot = Annotated[
    str | None, typer.Option(metavar="FILE", help="Save a figure: .png, .pdf or .svg.")
]


def output(help: str) -> Any:
    """Return the option that names a command's main output."""
    return typer.Option("--output", "-o", metavar="FILE", help=help)
