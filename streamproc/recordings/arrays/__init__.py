"""Files of named arrays, from numpy and MATLAB."""
