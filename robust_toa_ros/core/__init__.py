"""The mathematics: no ROS and no files."""
