"""Equations that are solved one mode exp(z·ln S − s·I) at a time, on nodes in the factor and exactly in time."""
