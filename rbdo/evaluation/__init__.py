"""The problem's functions and their gradients at a design x and a standard normal point u."""
