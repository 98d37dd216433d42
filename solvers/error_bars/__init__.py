"""With `residuals=True`: the Jacobian at the best point, and the standard errors that follow from it."""
