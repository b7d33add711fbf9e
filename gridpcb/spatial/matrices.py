"""Sparse matrices that have a column for each cell of a grid, in as little memory as they need."""

import numpy as np
from scipy import sparse

_MOST_IN_32_BITS = np.iinfo(np.int32).max


def compact(matrix: sparse.csr_array) -> sparse.csr_array:
    """With 32-bit indices. SciPy gives 64-bit ones to all that is made from a matrix that has them, however small."""
    if max(matrix.nnz, *matrix.shape) > _MOST_IN_32_BITS:
        return matrix
    indices = matrix.indices.astype(np.int32, copy=False)
    pointers = matrix.indptr.astype(np.int32, copy=False)
    return sparse.csr_array((matrix.data, indices, pointers), shape=matrix.shape)
