# Feeds a PX4 flight controller through the vision_pose plugin of a running MAVROS.
launch:
  - group:
      - arg:
          name: params_file
          default: $(find-pkg-share robust_toa_ros)/config/mavros.yaml
          description: The tracker's parameters, over those of the default file.
      - arg: {name: mavros_namespace, default: /mavros, description: Where MAVROS has its topics.}

      - let: {name: toa_recipe, value: mavros}
      - include: {file: $(find-pkg-share robust_toa_ros)/launch/toa_tracker.launch.yaml}
