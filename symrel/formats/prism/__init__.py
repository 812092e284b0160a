"""How are PRISM's ctmc and dtmc models, and its properties, read and written?"""
