"""Monte Carlo comparisons of the methods, for `streamproc evaluate`."""
