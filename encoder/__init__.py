"""From pictures to a stream."""
