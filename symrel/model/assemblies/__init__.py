"""What is a system made of? Components and crews, or a fault tree, from which the states follow."""
