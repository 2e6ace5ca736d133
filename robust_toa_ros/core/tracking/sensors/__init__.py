"""What a measurement says of the state, and how many directions it fixes."""
