"""Selling swaps at the VIX, or VIX futures, on past prices."""
