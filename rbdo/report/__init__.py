"""Results as text and as files, and progress on the way to them."""
