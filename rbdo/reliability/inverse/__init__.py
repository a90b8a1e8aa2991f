"""Inverse FORM: the value of one design variable that gives the target beta."""
