"""What the analyses return: plain typed data, with no row of any twin.

The fields are the keys of the JSON, which is a promise to users. A number that does not exist is
None. Nothing here loads a numerical library.
"""
