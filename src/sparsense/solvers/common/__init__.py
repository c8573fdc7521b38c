"""What all solvers share: checked inputs, A in real form and unit scale, and least squares."""
