"""How are fractions of polynomials held, solved for and written?"""
