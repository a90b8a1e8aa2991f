"""Optimization on a surrogate, in a trust region."""
