"""The arrays that storage and search pass to each other."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float32]
Keys = NDArray[np.int64]
