"""Curves of rates and of variance, from their files."""
