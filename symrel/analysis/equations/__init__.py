"""Which equations does a model obey?"""
