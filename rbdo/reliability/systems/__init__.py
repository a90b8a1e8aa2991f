"""Systems of limit states: their design points and their first-order probability."""
