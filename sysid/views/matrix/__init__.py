"""The views of a fit to several inputs or outputs."""
