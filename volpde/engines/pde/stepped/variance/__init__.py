"""Contracts on continuously sampled variance, in (v, I)."""
