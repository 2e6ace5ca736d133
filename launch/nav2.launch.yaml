# Stands in for nav2_bringup's localization_launch.py: the tracker takes AMCL's place.
launch:
  - group:
      - arg:
          name: params_file
          default: $(find-pkg-share robust_toa_ros)/config/nav2.yaml
          description: The tracker's parameters, over those of the default file.
      - arg: {name: map, default: '', description: A map's YAML file. Without it no map is served.}

      - let: {name: toa_recipe, value: nav2}
      - include: {file: $(find-pkg-share robust_toa_ros)/launch/toa_tracker.launch.yaml}
