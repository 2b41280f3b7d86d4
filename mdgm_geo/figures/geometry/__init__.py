"""The shapes that a map draws, and its extent."""
