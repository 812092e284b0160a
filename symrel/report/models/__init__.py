"""What does a page say of the model itself? Its structure, its states and its assumptions."""
