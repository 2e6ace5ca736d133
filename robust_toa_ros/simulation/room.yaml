# The site of `robust-toa simulate` and `demo` when no anchors are given: a room of 12 x 8 m.
anchors:
  - {id: 0, x: 0, y: 0, z: 0.3}
  - {id: 1, x: 6, y: 0, z: 2.5}
  - {id: 2, x: 12, y: 0, z: 0.3}
  - {id: 3, x: 12, y: 8, z: 2.5}
  - {id: 4, x: 6, y: 8, z: 0.3}
  - {id: 5, x: 0, y: 8, z: 2.5}
