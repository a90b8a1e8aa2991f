"""S-BORM: optimization on a sample, with buffered failure probabilities as the constraints."""
