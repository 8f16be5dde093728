"""Published tables and figures, recomputed. A topic is a module with `reproduce(out, quick)`, which gives text."""
