"""How does a measure depend on the parameters that an engineer can choose?"""
