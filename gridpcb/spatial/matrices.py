"""Sparse matrices that have a column for each cell of a grid, in as little memory as they need."""

import numpy as np
from scipy import sparse


def index_type_for(largest: int) -> type[np.signedinteger]:
    if largest > np.iinfo(np.int32).max:
        return np.int64
    return np.int32


def compact(matrix: sparse.csr_array) -> sparse.csr_array:
    """With 32-bit indices. SciPy gives 64-bit ones to all that is made from a matrix that has them, however small."""
    index_type = index_type_for(max(matrix.nnz, *matrix.shape))
    indices = matrix.indices.astype(index_type, copy=False)
    pointers = matrix.indptr.astype(index_type, copy=False)
    return sparse.csr_array((matrix.data, indices, pointers), shape=matrix.shape)
