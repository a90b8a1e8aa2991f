"""Task B3 of the decoupled method for design variables with allowed values."""
