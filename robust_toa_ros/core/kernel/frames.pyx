"""Poses on the floor, and their products."""

from collections import namedtuple

from libc.math cimport M_PI, cos, remainder, sin

cdef object new_tuple = tuple.__new__


class Frame(namedtuple("Frame", "x y yaw", defaults=(0.0, 0.0, 0.0))):
    __slots__ = ()

    def then(self, move):
        cdef double x = self[0], y = self[1], yaw = self[2], c = cos(yaw), s = sin(yaw)
        cdef double forward = move[0], left = move[1], turn = move[2]
        return frame(
            x + c * forward - s * left, y + s * forward + c * left, remainder(yaw + turn, 2 * M_PI)
        )

    def to(self, other):
        """Return the move that leads from here to the other."""
        cdef double x = other[0], y = other[1], end = other[2], yaw = self[2]
        cdef double c = cos(yaw), s = sin(yaw)
        x, y = x - <double>self[0], y - <double>self[1]
        return frame(c * x + s * y, c * y - s * x, remainder(end - yaw, 2 * M_PI))

    def times(self, double factor):
        return frame(factor * <double>self[0], factor * <double>self[1], factor * <double>self[2])


cdef object frame(double x, double y, double yaw):
    return new_tuple(Frame, (x, y, yaw))
