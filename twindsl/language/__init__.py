"""Model text to `Spec`. Nothing here loads NumPy, pandas or PyTensor."""
