"""The physical array: element positions, steering vectors and mutual coupling."""
