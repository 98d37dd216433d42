"""With `noisy=True`: an estimate of the minimiser, in place of the point with the luckiest value."""
