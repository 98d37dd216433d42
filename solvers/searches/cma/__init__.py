"""CMA-ES and its variants, and the search history of the KL solvers."""
