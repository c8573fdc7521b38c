"""How `recover` tells exact from noisy data, and chooses among the methods."""
