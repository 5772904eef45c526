"""Names for the arrays that pass between layers."""

import numpy as np
from numpy.typing import NDArray

Index = int | np.integer
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Ids = NDArray[np.uint32]
Flags = NDArray[np.uint8]
