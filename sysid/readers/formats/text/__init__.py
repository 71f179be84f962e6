"""Text files: delimited tables, and lines as a program prints them."""
