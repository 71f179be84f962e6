"""Several inputs or outputs: a matrix of channels, each fitted as a single one is."""
