# Where the ranges are in each message type that needs no configuration.
#
# A key is a full type, or a bare message name when forks give the package other names.
# range, id, position, valid, variance, tag and time are field paths; one that ends in ? may be
# absent. time is each range's own, in seconds after the header's stamp.
#   scale             metres in one unit of range
#   slots             a range's place in its list is its anchor's id
#   unknown_position  a coordinate that says the position is not known

std_msgs/Float32: {range: data}
std_msgs/Float64: {range: data}
std_msgs/Float32MultiArray: {range: "data[]"}
std_msgs/Float64MultiArray: {range: "data[]"}

sensor_msgs/Range:
  range: range
  id: header.frame_id
  variance: variance?

sensor_msgs/PointCloud2:
  range: points[].range
  id: points[].id?
  position: points[]?
  variance: points[].variance?
  time: points[].time?

# nooploop-dev/nlink_parser
LinktrackNodeframe2: &nodeframe
  range: nodes[].dis
  id: nodes[].id
  tag: id?
LinktrackNodeframe3: *nodeframe
LinktrackNodeframe5: *nodeframe
LinktrackNodeframe4:
  range: tags[].anchors[].dis
  id: tags[].anchors[].id
  tag: tags[].id
LinktrackTagframe0:
  range: dis_arr[]
  tag: id?
  slots: true
LinktrackAnchorframe0:
  range: nodes[].dis_arr[]
  tag: nodes[].id
  slots: true

# ctu-vras/dwm1001_ros
UWBMeas:
  range: measurements[].dist
  id: measurements[].id
  position: measurements[].location

# MarvelmindRobotics/marvelmind_ros2_msgs_upstream
BeaconDistance:
  range: distance_m
  id: address_beacon
  tag: address_hedge

# valentinbarral/rosmsgs
Ranging:
  range: range
  id: anchorId
  tag: tagId
  scale: 0.001

# ntu-aris/uwb_driver
UwbRange:
  range: distance
  id: responder_id
  position: responder_location
  tag: requester_id
  unknown_position: 99999

# lijx10/uwb-localization
UWB_FullRangeInfo: &full_range_info
  range: precisionRangeMm
  id: responderId
  tag: nodeId?
  scale: 0.001
UWBFullRangeInfo: *full_range_info  # ROS 2 allows no underscore in the name

# Terabee/positioning_systems_ros
RtlsTrackerFrame:
  range: anchors[].distance
  id: anchors[].id
  position: anchors[].position

# KIT-ISAS/SFUISE
RTLSStick:
  range: ranges[].range
  id: ranges[].id
  position: ranges[].pos
  valid: ranges[].ra
  tag: id?

# bitcraze/lps-ros
RangeArray:
  range: ranges[]
  valid: valid[]
  slots: true

# PX4/px4_msgs
SensorUwb:
  range: distance
  id: mac_dest
  tag: mac?

# ctu-mrs/mrs_msgs
RangeWithCovarianceArrayStamped:
  range: ranges[].range.range
  id: ranges[].id
  variance: ranges[].variance

# mrpt-ros-pkg/mrpt_msgs
ObservationRangeBeacon:
  range: sensed_data[].range
  id: sensed_data[].id
