"""One output and all its inputs: a row of the matrix."""
