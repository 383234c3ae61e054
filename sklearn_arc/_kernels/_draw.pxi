# Stratified sampling in proportion to the rows' masses.

cdef inline Py_ssize_t count_targets(
    double shares, const double* offsets, Py_ssize_t size
) noexcept nogil:
    """Return how many targets lie below this many shares of the running mass."""
    cdef Py_ssize_t whole = <Py_ssize_t>shares if shares < size - 1 else size - 1
    return whole + (offsets[whole] < shares - whole)


def draw(const double[::1] masses, double share, const double[::1] offsets):
    cdef Py_ssize_t j, row, first, stop, last = masses.shape[0] - 1, size = offsets.shape[0]
    rows, factors = np.empty(size + 1, np.int64), np.empty(size + 1)
    cdef int64_t* found = <int64_t*>address_of(rows)
    cdef double* counts = <double*>address_of(factors)
    cdef Py_ssize_t n = 0, drawn = 0, total
    cdef double below = 0, run
    with nogil:
        while last > 0 and masses[last] == 0:
            last -= 1
        for first from 0 <= first < last by 8:
            stop, run = min(first + 8, last), 0
            if stop == first + 8:  # In a small sample, most runs of rows hold no target.
                for j in range(8):
                    run += masses[first + j]
                if count_targets((below + run) / share, &offsets[0], size) <= drawn:
                    below += run
                    continue
            for row in range(first, stop):  # No branch here depends on the draws.
                below += masses[row]
                total = count_targets(below / share, &offsets[0], size) - drawn
                total *= (total > 0) & (masses[row] > 0)
                found[n], counts[n] = row, total
                n, drawn = n + (total > 0), drawn + total
        found[n], counts[n] = last, size - drawn
        n += drawn < size
        for j in range(n):
            run = masses[found[j]]
            counts[j] = 1 if run >= 2 * share else counts[j] * share / run
    return rows[:n], factors[:n]
