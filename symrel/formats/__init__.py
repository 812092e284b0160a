"""How does a file become a model, and a model a file?"""
