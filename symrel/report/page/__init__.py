"""How do text, formulas and tables get onto a page?"""
