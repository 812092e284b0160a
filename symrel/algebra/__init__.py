"""Which mathematics is needed that knows no reliability?"""
