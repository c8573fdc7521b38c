"""Results, errors, input checks, limits, stopping and progress."""
