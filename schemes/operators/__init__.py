"""An equation's terms and boundary conditions."""
