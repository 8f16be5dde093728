"""The surface viewer: figures and a web page of a `Surface`."""
