"""The tracker's loop, and the hypotheses that it keeps."""
