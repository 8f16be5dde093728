"""Gamma swaps."""
