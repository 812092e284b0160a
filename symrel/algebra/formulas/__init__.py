"""What is true of a formula: its sign, its identities, its derivatives and its value?"""
