"""Linear plants: polynomials, state space, and the two simulators."""
