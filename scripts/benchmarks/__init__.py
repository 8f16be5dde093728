"""The benchmark: each module measures one topic, and its `run` returns (label, figure) rows."""
