"""What is said of each result, in a document or a notebook?"""
