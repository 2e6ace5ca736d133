# A wheeled robot that broadcasts map -> odom, as AMCL would.
/**:
  ros__parameters:
    dimensions: 2
    odometry.topic: odom
    map.topic: map
    tf_broadcast: true
