"""What a user would otherwise tune: the noise, the calibration and the anchors' errors."""
