"""Failure probabilities of one design: FORM, SORM, sampling and systems."""
