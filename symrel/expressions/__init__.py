"""How is a formula read safely from text, and written as text and LaTeX?"""
