# Puts `robust-toa` on the PATH where ROS's own setup.sh is sourced, as with a Debian package.
ament_prepend_unique_value PATH "$AMENT_CURRENT_PREFIX/lib/robust_toa_ros"
