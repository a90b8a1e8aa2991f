"""Marginal distributions and the Nataf transformation."""
