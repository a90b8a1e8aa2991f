"""The search, which takes every problem. `loop.py` is the place to begin."""
