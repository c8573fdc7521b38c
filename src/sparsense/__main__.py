"""Run the command as ``python -m sparsense``."""

from sparsense.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
