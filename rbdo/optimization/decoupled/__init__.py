"""The decoupled sequential method of Liang, Haukaas and Royset (2007). Start reading at `algorithm.py`."""
