"""Is this formula right?"""
