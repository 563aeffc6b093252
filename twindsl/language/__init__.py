"""Model text to `Spec`. Nothing here loads NumPy, pandas or PyTensor.

`parser` makes statements of the text, and `spec.resolve` finds what they mean: the declarations
(`keywords`), each outcome (`trait`), how the traits resemble each other (`diagram`), and then the
definitions and constraints (`meaning`) and the priors (`prior_lines`). `rewriting` makes variants.
"""
