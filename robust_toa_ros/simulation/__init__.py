"""A simulated robot on a site, with its radio, its other sensors and its true pose."""
