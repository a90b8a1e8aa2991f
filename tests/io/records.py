"""A small table of records, as an array and as text."""

import numpy as np

import rbdo
from rbdo.problem import data

NAMES = ["snow load", "Höhe"]
TABLE = np.array([[1234.5, 0.25], [-2.0, 1e-5], [987.125, 3.0]])
CLEAN = "year,snow load,Höhe\n2001,1234.5,0.25\n2002,-2,1e-05\n2003,987.125,3\n"


def table_of(source, names=NAMES, **options):
    return np.column_stack([each.values for each in data.columns_of(rbdo.Data(names, source, **options))])
