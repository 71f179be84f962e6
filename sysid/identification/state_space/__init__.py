"""State-space models: a few modes that all the inputs and outputs share."""
