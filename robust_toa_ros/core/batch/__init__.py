"""Fits of a whole recording at once."""
