"""What the user describes. Everything here is immutable and validated when made."""
