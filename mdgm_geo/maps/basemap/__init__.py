"""Web tiles under a map."""
