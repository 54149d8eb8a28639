cdef inline void write_submatrix(
    const double* matrix, size_t height, const int* terms, size_t count, double* out, size_t stride
) noexcept nogil:
    # out[:count, :count] = matrix[terms][:, terms],  where a term of -1 is read as term 0.
    # Four columns at a time wait less for memory.
    cdef const double* columns[4]
    cdef double* copies[4]
    cdef size_t a, b, j, first = 0
    while first < count:
        for a in range(4):
            j = min(first + a, count - 1)
            columns[a], copies[a] = matrix + max(terms[j], 0) * height, out + j * stride
        for b in range(count):
            j = max(terms[b], 0)
            copies[0][b], copies[1][b] = columns[0][j], columns[1][j]
            copies[2][b], copies[3][b] = columns[2][j], columns[3][j]
        first += 4
