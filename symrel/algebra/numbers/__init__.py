"""In which other numbers can a chain be solved?"""
