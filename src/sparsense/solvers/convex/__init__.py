"""Convex programs and the methods that solve and prove them."""
