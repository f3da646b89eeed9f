"""The research tools, as far as both directions share them."""
