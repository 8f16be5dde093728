"""Returns between discrete fixings: their joint law with v, and the law of the sum of their squares."""
