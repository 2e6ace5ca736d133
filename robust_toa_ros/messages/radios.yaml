# What radios with no ROS driver print on their serial ports.
#
#   pattern        a regular expression, sought all along a line. Its groups are anchor and range,
#                  which may both be lists, and perhaps tag. White space in it does not count.
#                  It must not match a range that is cut short at either end.
#   prints_rounds  a line holds a whole round of ranges
#   has_positions  the groups x, y and z are the anchor's position, in metres
#   has_mask       the group mask is hexadecimal, with a bit for each valid range of the list.
#                  Without the group anchor, a range's place in the list is its anchor's id.
#   scale          metres in one unit of range, if not 1
#   hexadecimal    the ranges are
#   yields_to      another format: once a stream has that one, this one is skipped
#   toggled_by     the command that turns these lines on, and off again

# The shell prints two decimals, so a range with fewer has been cut. LEAPS adds a quality.
DWM1001 les:
  prints_rounds: true
  has_positions: true
  toggled_by: les
  pattern: >-
    (?<![\w.]) (?P<anchor>[0-9A-F]{4})
    \[ (?P<x>-?\d+\.\d+) , (?P<y>-?\d+\.\d+) , (?P<z>-?\d+\.\d+) (,\d+)? \]
    = (?P<range>-?\d+\.\d{2,}) (?=[\s"']|$)

DWM1001 lec:
  prints_rounds: true
  has_positions: true
  toggled_by: lec
  pattern: >-
    , AN\d+ , (?P<anchor>[0-9A-F]{4})
    , (?P<x>-?\d+(\.\d+)?) , (?P<y>-?\d+(\.\d+)?) , (?P<z>-?\d+(\.\d+)?)
    , (?P<range>-?\d+\.\d{2,}) (?=[\s"',]|$)

# A JSON object with the keys A and R, in either order and among any others. R is a lagging average.
Makerfabs ESP32 UWB:
  prints_rounds: true
  yields_to: arduino-dw1000
  pattern: >-
    \{
    (?= [^{}]* "A" \s*:\s* "(?P<anchor>[0-9A-F]{1,16})" )
    (?= [^{}]* "R" \s*:\s* "?(?P<range>-?\d+(\.\d+)?)"? \s*[,}] )
    [^{}]* \}

arduino-dw1000:
  pattern: >-
    from: \s* (?P<anchor>[0-9A-F]{1,16}) \s+ Range: \s* (?P<range>-?\d+(\.\d+)?) \s* m\b

# A failed measurement has no distance. It still shows where a round starts.
Qorvo FiRa CLI:
  scale: 0.01
  pattern: >-
    \[ mac_address = (?P<anchor>0x[0-9A-F]+) ,\s* status = "*\w+"*
    (,\s* distance\[cm\] = (?P<range>-?\d+(\.\d+)?))? [,\]]

Qorvo FiRa JSON:
  prints_rounds: true
  scale: 0.01
  pattern: >-
    \{ \s* "+Addr"+ :\s* "+(?P<anchor>0x[0-9A-F]+)"+ ,\s* "+Status"+ :\s* "+\w+"+
    (,\s* "+D_cm"+ :\s* (?P<range>-?\d+(\.\d+)?))? \s*[,}]

Makerfabs MaUWB:
  prints_rounds: true
  has_mask: true
  scale: 0.01
  pattern: >-
    AT\+RANGE = tid: (?P<tag>\d{1,5}) ,\s* mask: (0x)?(?P<mask>[0-9A-F]+) ,\s* seq: \s*\d+
    ,\s* range: \s*\( (?P<range>[\d.,\ -]+) \)
    (,\s* (ancid: \s*\( (?P<anchor>[\d,\ -]+) \) | \w+: \s*(\([^()]*\) | [\w.-]+)))* (?=[\s"']|$)

# The lines that start with mr or ma have uncorrected ranges, or those between anchors.
TREK1000:
  prints_rounds: true
  has_mask: true
  scale: 0.001
  hexadecimal: true
  pattern: >-
    mc \s+ (?P<mask>[0-9A-F]{2}) (?P<range>(\s+ [0-9A-F]{8}){4,8})
    \s+ [0-9A-F]{4,8} \s+ [0-9A-F]{2} \s+ [0-9A-F]+ \s+ [at] (?P<tag>\d{1,5}) :
