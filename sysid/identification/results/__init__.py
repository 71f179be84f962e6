"""What a result does, written once for every kind of model."""
