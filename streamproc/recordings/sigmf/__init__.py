"""Reading and writing SigMF."""
