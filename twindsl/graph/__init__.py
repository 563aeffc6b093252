"""The PyTensor pieces that every likelihood is built from, and their evaluation."""
