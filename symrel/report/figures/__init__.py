"""How are state diagrams and plots drawn?"""
