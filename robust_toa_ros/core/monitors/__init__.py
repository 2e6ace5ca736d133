"""Checks of what the user has said of the site. They watch the tracker, and are no part of it."""
