"""Whether a fit is of the plant, or includes or is its controller."""
