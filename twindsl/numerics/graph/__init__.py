"""The PyTensor pieces that every likelihood is built from, and their evaluation."""

from twindsl.numerics.graph.loading import load_pytensor

load_pytensor()
