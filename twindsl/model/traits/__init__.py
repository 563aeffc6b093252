"""The outcome types. Each is one file: its arguments, its columns, and the likelihood of a pair.

PyTensor is imported only inside the methods that build the graph.
"""
