# The simulator's own room of 12 x 8 m, for Nav2.
image: room_map.png
mode: trinary
resolution: 0.05
origin: [-0.25, -0.25, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.25
