"""Records, from any source, as the one JSON document."""
