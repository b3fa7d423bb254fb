"""Names for the numpy array types used in signatures. Docstrings give the shapes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# Samples as they arrive: complex (snapshots, channels), or int16 (snapshots, channels, 2).
Block = NDArray[Any]
