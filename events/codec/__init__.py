"""From bytes to events, and from the log's stored text back to them."""
