"""Gaussian processes that stand in for the limit states, and the sample of real runs that corrects them."""
