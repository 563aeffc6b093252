"""The Python interface. Each function reads the model first, and loads the numerical libraries
only then, so that a fault in the text is reported at once.
"""
