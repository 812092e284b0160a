"""What becomes of a model as ε → 0, or for any number of units?"""
