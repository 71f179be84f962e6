"""What the signals show with no model: samples that are no measurements, and feedback."""
