"""What a design must meet, as the search approximates it."""
