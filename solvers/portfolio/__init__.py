"""The parts of `portfolio`, and the scheduler that decides which one runs."""
