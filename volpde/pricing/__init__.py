"""From a trade to an engine's problem, and from its estimate to money."""
