"""What the commands do, as functions. The commands only read their options, and print."""
