"""How a trait's values come from its normal liability: as an interval of it, or as a point.

PyTensor is imported only inside the methods that build the graph.
"""
