"""How far a fit can be trusted: covariance, intervals, residual tests and warnings."""
