# Where the ranges are in each message type that needs no configuration.
#
# A key is a full type, or a bare message name when forks give the package other names.
# range, id, reference, position, valid, variance, tag and time are field paths; one that ends in ?
# may be absent. time is each range's own, in seconds after the header's stamp. With a reference,
# range is a time difference: the distance to id less the distance to reference.
#   scale             metres in one unit of range
#   integer           the scale holds only if the range is an integer; otherwise it is in metres
#   slots             a range's place in its list is its anchor's id
#   unknown_position  a coordinate that says the position is not known
# These list the fields of a convention in conventions.py, and are ignored if one is absent:
#   status            a code that is 0 for a good range
#   limits            the least and the greatest range that is good
#   sigma             the range's standard deviation
#   reversed          not 0 when id and tag have changed places
#   antennas          the tag's antenna in the low four bits, and the anchor's in the high four
#   position_offset   x, y and z to add to the position

std_msgs/Float32: {range: data}
std_msgs/Float64: {range: data}
std_msgs/Float32MultiArray: {range: "data[]"}
std_msgs/Float64MultiArray: {range: "data[]"}

sensor_msgs/Range:
  range: range
  id: header.frame_id
  variance: variance?
  limits: [min_range, max_range]

sensor_msgs/PointCloud2:
  range: points[].range
  id: points[].id?
  reference: points[].reference?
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

# GTEC-UDC/rosmsgs, and valentinbarral/rosmsgs before it
Ranging: &gtec
  range: range
  id: anchorId
  tag: tagId?
  scale: 0.001
  integer: true
GenericRanging: *gtec
UWBRanging: *gtec
DWRanging: *gtec
PozyxRanging:
  <<: *gtec
  id: destinationId
  tag: originId
  reversed: [originType]

# CharlesCossette/uwb_ros2
RangeStamped:
  range: range
  id: to_id
  tag: from_id

# anandbobba/ros2_uwb_plugin
UWBRange:
  range: range
  id: anchor_id
  sigma: [std_dev]
UWBMultiRange:
  range: ranges[].range
  id: ranges[].anchor_id
  sigma: ["ranges[].std_dev"]

# RUVU's pozyx_msgs
Ranges:
  range: ranges[].distance
  id: ranges[].remote_network_id
  tag: ranges[].network_id

# ntu-aris/uwb_driver
UwbRange:
  range: distance
  id: responder_id
  position: responder_location
  tag: requester_id
  unknown_position: 99999
  antennas: [antenna]
  position_offset: [rspd_antenna_offset.x, rspd_antenna_offset.y, rspd_antenna_offset.z]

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
  status: [status]

# ctu-mrs/mrs_msgs
RangeWithCovarianceArrayStamped:
  range: ranges[].range.range
  id: ranges[].id
  variance: ranges[].variance

# mrpt-ros-pkg/mrpt_msgs
ObservationRangeBeacon:
  range: sensed_data[].range
  id: sensed_data[].id

# utiasDSL/util-uwb-dataset, for Bitcraze's Loco system
Tdoa:
  range: data
  id: idB
  reference: idA
