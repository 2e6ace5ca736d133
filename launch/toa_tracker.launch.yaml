# The tracker on a live robot. The other launch files include this one, and so take its arguments.
# recipes.py adds an argument for every other parameter.
# Each file is one group, so that its arguments stay out of a file that includes it.
launch:
  - group:
      - arg:
          name: params_file
          default: $(find-pkg-share robust_toa_ros)/config/toa_tracker.yaml
          description: The node's parameter file. An argument below overrides it only when given.
      - arg: {name: anchors_file, default: '', description: 'The anchors, as CSV or YAML.'}
      - arg: {name: rig_file, default: '', description: The places of several tags on one body.}
      - arg: {name: state_file, default: '', description: Where to keep what was learned.}
      - arg: {name: topic, default: '', description: The topic of the ranges.}
      - arg: {name: dimensions, default: '', description: '3, or 2 for a tag at tag_height.'}
      - arg: {name: tag_height, default: '', description: The tag's z in metres when dimensions is 2.}
      - arg: {name: loss, default: '', description: 'auto, huber, l1, lp, l2, cauchy or welsch.'}
      - arg: {name: rho, default: '', description: The ADMM penalty.}
      - arg: {name: delta, default: '', description: The ADMM tolerance.}
      - arg: {name: accelerate, default: '', description: 'false runs the ADMM with no Newton steps.'}
      - arg: {name: shard, default: '', description: 'K/N tracks one of N shares of the tags.'}
      - arg: {name: shards, default: '', description: N starts a node for each of N shares.}
      - arg: {name: use_sim_time, default: '', description: Take the time from /clock.}
      - arg: {name: namespace, default: '', description: The namespace of the nodes and their topics.}
      - arg: {name: respawn, default: 'false', description: Start the tracker again if it ends.}
      - arg: {name: rviz, default: 'false', description: Show the track in RViz.}

      - include: {file: $(find-pkg-share robust_toa_ros)/launch/recipes.py}
