"""How the tag moves between epochs. Each model adds its states, and predicts."""
