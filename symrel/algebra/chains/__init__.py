"""How long does a chain of weighted steps stay in each node, and what does it earn there?"""
