"""What text, sheets and DataFrames share: finding a table among cells, and reading them."""
