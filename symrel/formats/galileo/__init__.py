"""How is a fault tree written? Galileo's format."""
