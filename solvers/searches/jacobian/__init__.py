"""Measures the Jacobian of the residuals, as precisely as the function allows."""
