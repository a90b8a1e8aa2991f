"""Gets runs made: the scheduler, the backends that make them, and the journal that keeps them."""
