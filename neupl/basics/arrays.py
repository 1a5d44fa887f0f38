"""Names for the kinds of array that pass between rooms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
IntArray = NDArray[np.int64]
Float32Array = NDArray[np.float32]
FloatArray = NDArray[np.float64]
UInt8Array = NDArray[np.uint8]
Arrays = dict[str, NDArray[Any]]
