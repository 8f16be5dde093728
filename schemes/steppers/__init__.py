"""The schemes, one to a file."""
