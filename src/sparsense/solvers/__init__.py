"""The recovery methods."""
