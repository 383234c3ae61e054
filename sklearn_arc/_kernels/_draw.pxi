# Stratified sampling in proportion to the rows' masses. Each stratum has one target in
# the running mass. A branch that depended on the targets would be mispredicted, so the
# loops have none: they first find each target's run of rows, and then its row.

cdef enum:
    RUN = 8


cdef void find_runs(
    const double* masses, Py_ssize_t last, double share, const double* offsets,
    Py_ssize_t size, int64_t* firsts, double* below,
) noexcept nogil:
    """Note each run's first row, and the mass below it, at the run's first target."""
    cdef Py_ssize_t j, first, whole, count = 0
    cdef double total = 0, run, shares
    for first from 0 <= first <= last - RUN by RUN:
        firsts[count], below[count], run = first, total, 0
        for j in range(RUN):
            run += masses[first + j]
        total += run
        shares = total / share
        whole = <Py_ssize_t>shares if shares < size - 1 else size - 1
        count = whole + (offsets[whole] < shares - whole)
    firsts[count], below[count] = last - last % RUN, total


def draw(all_masses, all_offsets):
    cdef const double* masses = doubles_of(all_masses)
    cdef const double* offsets = doubles_of(all_offsets)
    cdef Py_ssize_t j, k, row, last = len(all_masses) - 1, size = len(all_offsets)
    rows, factors = np.zeros(size + 1, np.int64), np.zeros(size + 1)
    cdef int64_t* found = <int64_t*>address_of(rows)
    cdef double* counts = <double*>address_of(factors)
    cdef Py_ssize_t first = 0, n = 0, previous = -1, repeats = 0
    cdef double below = 0, share = 0, left, mass
    with nogil:
        add_values(masses, last + 1, &share)
        share /= size
    if not share > 0:
        return None
    with nogil:
        while last > 0 and masses[last] == 0:
            last -= 1
        find_runs(masses, last, share, offsets, size, found, counts)
        for j in range(size):
            first, below = max(first, found[j]), larger(below, counts[j])
            row, left = first, (j + offsets[j]) * share - below
            for k in range(RUN - 1 if first + RUN <= last else last - first):
                left -= masses[first + k]
                row += left >= 0
            while masses[row] == 0 and row < last:  # Only rounding errors lead to such a row.
                row += 1
            row = max(row, previous)
            repeats = 1 + repeats * (row == previous)
            n, previous = n + (repeats == 1), row
            found[n - 1], counts[n - 1] = row, repeats
        for j in range(n):
            mass = masses[found[j]]
            counts[j] = 1 if mass >= 2 * share else counts[j] * share / mass
    return rows[:n], factors[:n]
