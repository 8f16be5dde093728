"""Options on the asset whose size depends on realised variance, solved one mode exp(z·ln S − s·I) at a time."""
