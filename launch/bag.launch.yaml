# Plays a ROS 2 bag into the tracker, on the bag's own time.
launch:
  - group:
      - arg: {name: bag, description: The bag to play.}
      - arg: {name: rate, default: '1.0', description: The playback speed.}

      - let: {name: toa_recipe, value: bag}
      - include: {file: $(find-pkg-share robust_toa_ros)/launch/toa_tracker.launch.yaml}
