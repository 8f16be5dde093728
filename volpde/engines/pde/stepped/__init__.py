"""Equations that are solved by finite differences, and stepped through time by a scheme."""
