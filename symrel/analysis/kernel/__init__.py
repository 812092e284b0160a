"""Where does a model regenerate, and what happens between those points?"""
