"""Local searches: line search, BFGS, trust region, SQP, Brent-STEP and integer neighbourhoods."""
