"""Results as files and as a page, and progress on the way to them."""
