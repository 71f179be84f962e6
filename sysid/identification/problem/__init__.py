"""A fit as least squares: normalised data, parameters, and the residuals that they give."""
