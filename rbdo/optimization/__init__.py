"""The decoupled sequential method of Liang, Haukaas and Royset (2007)."""
