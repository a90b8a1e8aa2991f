"""Solvers for the tasks of the decoupled method. They see arrays and callables only."""
