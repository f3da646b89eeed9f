"""Illumination and colour matching between cameras."""
