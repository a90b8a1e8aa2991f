"""What the calls return: plain data that can show itself as text and as HTML."""
