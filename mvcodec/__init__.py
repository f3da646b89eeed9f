"""A multi-view video codec (H.264/MVC)."""

__version__ = "0.1.0"
