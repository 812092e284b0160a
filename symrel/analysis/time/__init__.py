"""What does a model earn at, or up to, a time t?"""
