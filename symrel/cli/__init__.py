"""How do a command's arguments reach the library, and its results the terminal?"""
