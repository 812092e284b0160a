"""How likely is a condition on independent parts? Conditions on counts, and their decision diagrams."""
