# The parameters that people change most, at their defaults. docs/parameters.md lists them all.
/**:
  ros__parameters:
    anchors_file: ""  # CSV with the columns id,x,y,z
    dimensions: 3     # 2 for a tag at a fixed height
    tag_height: auto  # that height, in metres
    loss: auto        # or huber, l1, lp, l2, cauchy, welsch
    rho: 5.0          # the ADMM penalty
    delta: 1.0e-5     # the ADMM tolerance
    accelerate: true  # false runs the ADMM with no Newton steps
