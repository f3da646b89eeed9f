"""A multi-view video codec (H.264/MVC)."""
