"""What are the formula and the value of the measure that has this name?"""
