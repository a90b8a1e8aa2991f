"""Sampling methods, on one shared loop."""
