"""One-bit recovery."""
