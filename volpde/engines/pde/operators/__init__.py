"""A model's terms, which several equations share."""
