"""Models fitted to option chains."""
