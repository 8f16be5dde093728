"""Option chains: reading them, and the smiles, index and variance curve that they imply."""
