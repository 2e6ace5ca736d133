# Nav2 for the simulated robot, with no lidar. What is not set here is Nav2's own default.
/**/controller_server:
  ros__parameters:
    failure_tolerance: 0.3
    controller_plugins: [FollowPath]
    progress_checker_plugins: [progress_checker]
    goal_checker_plugins: [goal_checker]
    progress_checker.plugin: nav2_controller::SimpleProgressChecker
    goal_checker.plugin: nav2_controller::SimpleGoalChecker
    FollowPath.plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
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
    initial_transform_timeout: 3600.0  # s for which the bring-up waits for map -> odom
    robot_radius: 0.2
    plugins: [static_layer, inflation_layer]
    static_layer.plugin: nav2_costmap_2d::StaticLayer
    inflation_layer.plugin: nav2_costmap_2d::InflationLayer
    inflation_layer.inflation_radius: 1.0  # Paths leave room for the position's error.
    inflation_layer.cost_scaling_factor: 2.0
/**/bt_navigator:
  ros__parameters:
    navigators: [navigate_to_pose]
    navigate_to_pose.plugin: nav2_bt_navigator::NavigateToPoseNavigator
    default_server_timeout: 2000  # ms, for a busy machine
    wait_for_service_timeout: 10000

# nav2_bringup's navigation_launch.py also starts these two, which have no defaults to start with.
/**/collision_monitor:
  ros__parameters:
    base_frame_id: base_link
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    polygons: [footprint]
    footprint.type: polygon
    footprint.action_type: approach
    footprint.footprint_topic: local_costmap/published_footprint
    observation_sources: [scan]
    scan.enabled: false
/**/docking_server:
  ros__parameters:
    dock_plugins: [dock]
    dock.plugin: opennav_docking::SimpleChargingDock
