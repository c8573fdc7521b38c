"""The Dantzig selector, whose answers do not lie on the lasso's path."""
