"""What can be proved of a matrix. `sparsense.analysis` exports the public names."""
