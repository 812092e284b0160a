"""In which form is a result easiest to read: flat, in steps, in the kernel's symbols, or in decimals?"""
