"""Reading and writing anchors, logs, bags and tracks."""
