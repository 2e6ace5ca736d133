# A wheeled robot on which AMCL broadcasts map -> odom. The tracker starts it, and rescues it.
/**:
  ros__parameters:
    dimensions: 2
    odometry.topic: odom
    map.topic: map
    localizer.topic: amcl_pose
