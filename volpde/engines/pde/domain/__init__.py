"""Where the state can go, and the axes that cover it."""
