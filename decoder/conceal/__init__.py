"""Concealment of lost blocks."""
