"""Methods that propose a design, and the code that turns their proposal into a result."""
