"""Checks of a price: by the other methods, and on finer grids."""
