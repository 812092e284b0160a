"""How are large numerical chains solved in NumPy's arrays, with every digit still proved?"""
