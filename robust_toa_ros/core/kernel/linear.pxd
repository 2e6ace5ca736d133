# Vectors of 3, symmetric 3×3 matrices of 9 numbers, and pointers into NumPy arrays.
# They stand in a .pxd file, because only that is inlined into other modules.

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport sqrt

cdef extern from "math.h" nogil:  # twice as fast as in doubles, and precise enough for odds
    float logf(float)
    float powf(float, float)

cdef enum:
    BLOCK = 8  # numbers that a loop works on at once, in registers

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
    #define SIMD __attribute__((target_clones("fma", "default"), flatten))
    typedef double lanes __attribute__((vector_size(32), aligned(8)));
    #else
    #define SIMD
    typedef double lanes __attribute__((vector_size(16), aligned(8)));
    #endif
    """
    # A function that returns this is also compiled for newer x86-64, and the loader picks one.
    ctypedef void simd_void "SIMD void"
    # The numbers in one register: four on those, and elsewhere two.
    ctypedef double Lanes "lanes"
    # An array that no other argument overlaps, which lets the compiler vectorise a loop.
    ctypedef double* Unshared "double* __restrict"


cdef inline double* numbers(object array, Py_ssize_t count) except NULL:
    """Point into a contiguous array of `count` doubles or more, which the caller keeps alive."""
    # A memoryview would do, but opening one costs as much as a Newton step.
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef double* first = <double*>view.buf
    cdef Py_ssize_t size = view.len
    PyBuffer_Release(&view)
    if size < count * <Py_ssize_t>sizeof(double):
        raise ValueError("the kernel was given too short an array")
    return first


cdef inline void copy(double* source, double* target, int count) nogil:
    cdef int i
    for i in range(count):
        target[i] = source[i]


cdef inline void fill(double* target, double value, int count) nogil:
    cdef int i
    for i in range(count):
        target[i] = value


cdef inline void add_scaled(double* target, double factor, double* vector, int count) nogil:
    cdef int i
    for i in range(count):
        target[i] += factor * vector[i]


cdef inline void combine(double* block, double* factors, double** vectors, int start, int count):
    """Set a block to the sum of one or more scaled vectors, from their entry `start` on."""
    cdef Lanes[BLOCK] sums  # of the odd and of the even vectors, so that neither waits for the other
    cdef int parts = BLOCK * sizeof(double) // sizeof(Lanes), i, part
    cdef double last = (1 - count % 2) * factors[count - 1]  # if it has no partner
    for part in range(parts):
        sums[part] = factors[0] * (<Lanes*>(vectors[0] + start))[part]
        sums[parts + part] = last * (<Lanes*>(vectors[count - 1] + start))[part]
    for i in range(1, count - 1, 2):
        for part in range(parts):
            sums[part] += factors[i] * (<Lanes*>(vectors[i] + start))[part]
            sums[parts + part] += factors[i + 1] * (<Lanes*>(vectors[i + 1] + start))[part]
    for part in range(parts):
        (<Lanes*>block)[part] = sums[part] + sums[parts + part]


cdef inline double dot(double* first, double* second) nogil:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


cdef inline void subtract(double* first, double* second, double* difference) nogil:
    cdef int axis
    for axis in range(3):
        difference[axis] = first[axis] - second[axis]


cdef inline double distance(double* first, double* second) nogil:
    cdef double[3] apart
    subtract(first, second, apart)
    return sqrt(dot(apart, apart))


cdef inline void cross(double* first, double* second, double* product) nogil:
    product[0] = first[1] * second[2] - first[2] * second[1]
    product[1] = first[2] * second[0] - first[0] * second[2]
    product[2] = first[0] * second[1] - first[1] * second[0]


cdef inline void rotate(double* pair, int stride, double cosine, double sine) nogil:
    pair[0], pair[stride] = (
        cosine * pair[0] - sine * pair[stride],
        sine * pair[0] + cosine * pair[stride],
    )


cdef inline double normalise(double* vector) nogil:
    """Scale to unit length, and return the length it had. Zero becomes the x axis."""
    cdef double length = sqrt(dot(vector, vector)), factor
    if length == 0:
        vector[0] = 1
    else:
        factor = 1 / length
        vector[0], vector[1], vector[2] = factor * vector[0], factor * vector[1], factor * vector[2]
    return length


cdef inline void multiply(double* matrix, double* vector, double* product) nogil:
    cdef int row
    for row in range(3):
        product[row] = dot(matrix + 3 * row, vector)


cdef inline double quadratic_form(double* matrix, double* vector) nogil:
    cdef double[3] product
    multiply(matrix, vector, product)
    return dot(vector, product)


cdef inline void add_product(double* matrix, double factor, double* column, double* row) nogil:
    cdef int i
    for i in range(3):
        add_scaled(matrix + 3 * i, factor * column[i], row, 3)


cdef inline void add_outer(double* matrix, double factor, double* vector) nogil:
    add_product(matrix, factor, vector, vector)


cdef inline void add_identity(double* matrix, double factor) nogil:
    matrix[0] += factor
    matrix[4] += factor
    matrix[8] += factor


cdef inline double trace(double* matrix) nogil:
    return matrix[0] + matrix[4] + matrix[8]


cdef inline bint invert(double* matrix, int size, double* inverse) nogil:
    """Invert the leading 2×2 or 3×3 block, padded with zeros, if it is positive definite."""
    # By L D Lᵀ: cofactors would lose a weak direction to rounding.
    cdef double first = matrix[0], l21 = matrix[1] / first, second = matrix[4] - l21 * matrix[1]
    cdef double l31 = 0, l32 = 0, third, over_third = 0
    if not (first > 0 and second > 0):
        return False
    if size == 3:
        l31 = matrix[2] / first
        l32 = (matrix[5] - l31 * matrix[1]) / second
        third = matrix[8] - l31 * matrix[2] - l32 * l32 * second
        if not third > 0:
            return False
        over_third = 1 / third
    cdef double corner = l21 * l32 - l31
    inverse[0] = 1 / first + l21 * l21 / second + corner * corner * over_third
    inverse[1] = inverse[3] = -l21 / second - corner * l32 * over_third
    inverse[2] = inverse[6] = corner * over_third
    inverse[4] = 1 / second + l32 * l32 * over_third
    inverse[5] = inverse[7] = -l32 * over_third
    inverse[8] = over_third
    return True


cdef inline void bells(double* squares, int count) nogil:
    """Replace each square by exp(-square / 2), or by about e⁻²⁰⁰ if that is more.

    Unlike libm's exp, this vectorises. Two short loops overlap better than one long one.
    """
    cdef double x, tail
    cdef int i, _
    for i in range(count):
        x = min(squares[i], 400.0) * (-0.5 / 256)
        tail = 1.0 / 24 + x * (1.0 / 120 + x * (1.0 / 720))
        squares[i] = 1 + x * (1 + x * (1.0 / 2 + x * (1.0 / 6 + x * tail)))
    for i in range(count):
        x = squares[i]
        for _ in range(8):
            x *= x
        squares[i] = x
