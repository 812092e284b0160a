"""How is a model read from and written to symrel's own files?"""
