"""Options on the asset, in (v, S)."""
