"""Expected running times, scores, comparisons, and ranks among published algorithms."""
