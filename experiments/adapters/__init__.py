"""Built-in solvers, SciPy's and users' own, each as a callable `solve(problem, budget, seed)`."""
