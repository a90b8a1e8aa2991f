"""The formats of hazard files. Each gives the curves as its file states them, and `hazard_file.py` checks them."""
