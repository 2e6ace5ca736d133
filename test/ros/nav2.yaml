# The real Nav2 for a robot with no lidar. What is not set here is Nav2's own default.
/**/controller_server:
  ros__parameters:
    failure_tolerance: 0.3
    controller_plugins: [FollowPath]
    progress_checker_plugins: [progress_checker]
    goal_checker_plugins: [goal_checker]
    progress_checker.plugin: nav2_controller::SimpleProgressChecker
    goal_checker.plugin: nav2_controller::SimpleGoalChecker
    goal_checker.yaw_goal_tolerance: 3.2  # The goals are places.
    FollowPath:  # The plugin is chosen by the test.
      critics: [ConstraintCritic, CostCritic, GoalCritic, PathAlignCritic, PathFollowCritic,
                PathAngleCritic, PreferForwardCritic]
/**/local_costmap:
  ros__parameters:
    global_frame: odom
    rolling_window: true
    width: 3
    height: 3
    resolution: 0.05
    robot_radius: 0.2
    plugins: [obstacle_layer, inflation_layer]
    obstacle_layer.plugin: nav2_costmap_2d::ObstacleLayer  # with no sensor, to keep it updating
    inflation_layer.plugin: nav2_costmap_2d::InflationLayer
/**/global_costmap:
  ros__parameters:
    update_frequency: 1.0
    robot_radius: 0.2
    plugins: [static_layer, inflation_layer]
    static_layer.plugin: nav2_costmap_2d::StaticLayer
    inflation_layer.plugin: nav2_costmap_2d::InflationLayer
/**/bt_navigator:
  ros__parameters:
    navigators: [navigate_to_pose]
    navigate_to_pose.plugin: nav2_bt_navigator::NavigateToPoseNavigator
    error_code_names: [compute_path_error_code, follow_path_error_code]
    default_server_timeout: 2000  # ms, for a busy machine
    wait_for_service_timeout: 10000
