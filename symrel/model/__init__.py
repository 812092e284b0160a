"""What is a system? States, transitions, clocks and rewards."""
