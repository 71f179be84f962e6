"""From a table to a frequency record: headings → traces → points."""
