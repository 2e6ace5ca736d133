"""Around a survey of the anchors: what goes into it, and what is said and drawn of it."""
