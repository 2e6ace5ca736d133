"""One message or row into ranges, and the values that pass between the other folders."""
