# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False, freethreading_compatible=True

# The same kernels again, which setup.py compiles for x86-64 processors with AVX-512.
include "_compiled.pyx"
