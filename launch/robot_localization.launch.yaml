# The tracker as the absolute position of a robot_localization filter, which broadcasts map -> odom.
launch:
  - group:
      - arg:
          name: ekf_params_file
          default: $(find-pkg-share robust_toa_ros)/config/ekf.yaml
          description: The filter's parameter file.

      - let: {name: toa_recipe, value: robot_localization}
      - include: {file: $(find-pkg-share robust_toa_ros)/launch/toa_tracker.launch.yaml}
