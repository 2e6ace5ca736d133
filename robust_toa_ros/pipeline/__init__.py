"""Ranges into epochs into poses, for each tag. The node and `replay` both run it."""
