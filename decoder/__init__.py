"""From a stream to pictures."""
