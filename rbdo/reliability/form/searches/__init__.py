"""Local searches for a design point, on one shared loop."""
