"""Reading ROS 1 and ROS 2 bags without ROS, through the `rosbags` library."""
