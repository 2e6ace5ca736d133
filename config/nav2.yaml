# A wheeled robot that broadcasts map -> odom, as AMCL would.
/**:
  ros__parameters:
    dimensions: 2
    tag_height: 0.0         # the tag's z in the map, in metres
    tag_offset: [0.0, 0.0]  # the tag's x and y on the robot
    odometry.topic: odom
    tf_broadcast: true
    max_dead_reckoning: 5.0  # metres without ranges, within which the robot stops
