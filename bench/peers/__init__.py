"""Adapters for other codecs."""
