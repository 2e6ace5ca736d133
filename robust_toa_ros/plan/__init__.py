"""Judging a layout of anchors on a map, and proposing one."""
