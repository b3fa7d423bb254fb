"""`shape-fit`: fit the sources, the shape and the receivers to the data."""
