# What radios with no ROS driver print on their serial ports.
#
#   range  a regular expression for one range, sought all along a line. Its groups are id and range,
#          and x, y and z if the anchor's position is given. Lengths are metres. White space in it
#          does not count. It must not match a range that is cut short at either end.
#   round  whether a line holds a whole round of ranges

# The shell prints two decimals, so a range with fewer has been cut.
DWM1001 les:
  round: true
  range: >-
    (?<![\w.]) (?P<id>[0-9A-F]{4})
    \[ (?P<x>-?\d+\.\d+) , (?P<y>-?\d+\.\d+) , (?P<z>-?\d+\.\d+) \]
    = (?P<range>-?\d+\.\d{2,}) (?=[\s"']|$)

DWM1001 lec:
  round: true
  range: >-
    , AN\d+ , (?P<id>[0-9A-F]{4})
    , (?P<x>-?\d+(\.\d+)?) , (?P<y>-?\d+(\.\d+)?) , (?P<z>-?\d+(\.\d+)?)
    , (?P<range>-?\d+\.\d{2,}) (?=[\s"',]|$)

# A JSON object with the keys A and R, in either order and among any others.
Makerfabs ESP32 UWB:
  round: true
  range: >-
    \{
    (?= [^{}]* "A" \s*:\s* "(?P<id>[0-9A-F]{1,16})" )
    (?= [^{}]* "R" \s*:\s* "?(?P<range>-?\d+(\.\d+)?)"? \s*[,}] )
    [^{}]* \}

arduino-dw1000:
  round: false
  range: >-
    from: \s* (?P<id>[0-9A-F]{1,16}) \s+ Range: \s* (?P<range>-?\d+(\.\d+)?) \s* m\b
