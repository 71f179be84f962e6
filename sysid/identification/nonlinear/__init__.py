"""Physical models: the parameters of a nonlinear differential equation."""
