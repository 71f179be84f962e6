"""Measured signals, with their stamps, names and units."""
