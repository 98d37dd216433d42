"""The problem of one trial, from any suite, and what is kept of the solver's work on it."""
