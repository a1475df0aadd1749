"""Building blocks of the numba kernels, which know nothing of durations."""
