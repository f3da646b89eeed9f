"""Motion and disparity search."""
