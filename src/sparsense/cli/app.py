"""The entry point: it runs a command, and turns every failure into one line and an exit code."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from sparsense import __version__
from sparsense.cli.terminal import Exit, complain, with_flags
from sparsense.core.errors import InfeasibleError, SparsenseError

# Each is the function of that name in the module of that name.
_COMMANDS = {
    "Any sparse signal": ("plan", "audit", "recover", "verify"),
    "Particular data": ("mri", "image", "spectrum", "fill", "regress", "complete"),
    "Matrices and experiments": ("matrix", "phase", "demo"),
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sparsense {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Recover a signal from fewer measurements than unknowns, and prove the answer optimal."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default that of the process, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        code = _run(list(sys.argv[1:] if arguments is None else arguments) or ["--help"])
        sys.stdout.flush()
    except BrokenPipeError:  # The reader has left; Python's last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return int(Exit.FAULT)
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return int(Exit.INTERRUPTED)
    except Exception as error:
        if os.environ.get("SPARSENSE_TRACEBACK"):
            raise
        code, message = _explain(error)
        complain("error", message)
    return int(code)


def command_group(wanted: str | None = None) -> Any:
    """Return the commands; only the wanted one if it exists, so that it starts quickly."""
    app = typer.Typer(
        add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_options)
    panels = {name: panel for panel, names in _COMMANDS.items() for name in names}
    for name in [wanted] if wanted in panels else panels:
        command = getattr(import_module(f"sparsense.cli.{name}"), name)
        app.command(rich_help_panel=panels[name])(command)
    return typer.main.get_command(app)


def _run(arguments: list[str]) -> int:
    group = command_group(arguments[0])
    try:
        with group.make_context("sparsense", arguments) as context:
            return int(group.invoke(context) or Exit.SUCCESS)
    except typer.Exit as stop:
        return stop.exit_code


def _explain(error: Exception) -> tuple[Exit, str]:
    if isinstance(error, SparsenseError):
        code = Exit.INFEASIBLE if isinstance(error, InfeasibleError) else Exit.BAD_INPUT
        return code, with_flags(str(error))
    if hasattr(error, "format_message"):  # Typer's usage errors have no public class.
        return Exit.BAD_INPUT, f"{error.format_message().rstrip('.')}; see --help"
    if isinstance(error, MemoryError):
        return Exit.FAULT, "out of memory"
    return Exit.FAULT, f"{type(error).__name__}: {error}; set SPARSENSE_TRACEBACK=1 for details"
