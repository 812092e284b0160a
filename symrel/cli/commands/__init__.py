"""What does each command do? Its module has its name, and a function ``run``."""
