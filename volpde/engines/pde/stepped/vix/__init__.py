"""Contracts on the VIX, in v."""
