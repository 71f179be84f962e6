"""Reduction of several inputs and outputs to one state-space model."""
