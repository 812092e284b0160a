"""How is a function that is known only by its values integrated or searched, to any precision?"""
