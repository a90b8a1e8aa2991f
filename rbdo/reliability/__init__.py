"""Failure probabilities of one design: FORM and sampling."""
