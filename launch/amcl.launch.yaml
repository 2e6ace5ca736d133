# The tracker beside a running AMCL, which it gives its first pose and sets right when it is lost.
launch:
  - group:
      - arg:
          name: params_file
          default: $(find-pkg-share robust_toa_ros)/config/amcl.yaml
          description: The tracker's parameters, over those of the default file.

      - let: {name: toa_recipe, value: amcl}
      - include: {file: $(find-pkg-share robust_toa_ros)/launch/toa_tracker.launch.yaml}
