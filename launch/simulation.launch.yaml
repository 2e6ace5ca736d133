# The simulated robot, the tracker and Nav2, ready for a goal with no hardware.
launch:
  - group:
      - arg:
          name: params_file
          default: $(find-pkg-share robust_toa_ros)/config/nav2.yaml
          description: The parameters of the tracker and the simulated tag, over the default file's.
      - arg:
          name: nav2_params_file
          default: $(find-pkg-share robust_toa_ros)/config/simulated_nav2.yaml
          description: Nav2's parameters.
      - arg: {name: map, default: '', description: A map's YAML file. It needs an anchors_file.}

      - let: {name: toa_recipe, value: simulation}
      - include: {file: $(find-pkg-share robust_toa_ros)/launch/toa_tracker.launch.yaml}
