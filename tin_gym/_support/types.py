"""Short names for the types of NumPy arrays."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Keys = NDArray[np.uint64]
Indices = NDArray[np.uint32]  # For kernels' inner loops, where an unsigned index saves a test for being negative.
Complexes = NDArray[np.complex128]
