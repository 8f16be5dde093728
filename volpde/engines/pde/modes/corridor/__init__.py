"""Corridor and conditional variance swaps."""
