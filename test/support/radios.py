"""Prints a round of ranges as each radio does. A range is (id, position, metres)."""

import json


def les(ranges):
    parts = [f"{name}[{x:.2f},{y:.2f},{z:.2f}]={r:.2f}" for name, (x, y, z), r in ranges]
    return [" ".join(parts) + " le_us=2500 est[1.20,2.31,0.52,91]"]


def lec(ranges):
    parts = [
        f"AN{number},{name},{x:.2f},{y:.2f},{z:.2f},{r:.2f}"
        for number, (name, (x, y, z), r) in enumerate(ranges)
    ]
    return [f"DIST,{len(parts)},{','.join(parts)},POS,1.20,2.31,0.52,91"]


def makerfabs(ranges):
    links = [{"A": name, "R": f"{r:.2f}"} for name, _, r in ranges]
    return [json.dumps({"links": links}, separators=(",", ":"))]


def arduino(ranges):
    return [f"from: {name}\t Range: {r:.2f} m\t RX power: -73.31 dBm" for name, _, r in ranges]


def leaps(ranges):
    parts = [f"{name}[{x:.2f},{y:.2f},{z:.2f},100]={r:.2f}" for name, (x, y, z), r in ranges]
    return ["POS[1.20,2.31,0.52,91] " + " ".join(parts)]


def fira(ranges):
    parts = [
        f' [mac_address=0x{name}, status="SUCCESS", distance[cm]={100 * r:.0f}]'
        for name, _, r in ranges
    ]
    head = f"SESSION_INFO_NTF: {{session_handle=1, block_index=7, n_measurements={len(parts)}"
    return [head, *(";\n".join(parts) + "}").split("\n")]


def fira_json(ranges):
    results = [
        {"Addr": f"0x{name}", "Status": "Ok", "D_cm": round(100 * r), "CFO_100ppm": -639}
        for name, _, r in ranges
    ]
    return [f'{{"Block":9, "results":{json.dumps(results, separators=(",", ":"))}}}']


def mauwb(ranges):
    """This and the next know an anchor by its slot, so the ids must be 0 to 7."""
    mask, values = _in_slots(ranges, 100)
    listed = ",".join(map(str, values))
    return [f"AT+RANGE=tid:3,mask:{mask:02X},seq:9,range:({listed}),rssi:({'-77.10,' * 7}0.00)"]


def trek(ranges):
    mask, values = _in_slots(ranges, 1000)
    listed = " ".join(f"{value:08x}" for value in values)
    return [f"{kind} {mask:02x} {listed} 01f0 f0 0003a000 t3:0" for kind in ("mc", "mr")]


def _in_slots(ranges, scale):
    values = {int(name): round(scale * r) for name, _, r in ranges}
    return sum(1 << slot for slot in values), [values.get(slot, 0) for slot in range(8)]


PRINTERS = [les, lec, leaps, makerfabs, arduino, fira, fira_json]
SLOT_PRINTERS = [mauwb, trek]


class DwmShell:
    """Two returns open it. Then `les` toggles the output, and a bare return repeats a command."""

    def __init__(self, is_open=False, is_on=False):
        self.is_open, self.is_on, self.commands = is_open or is_on, is_on, []
        self._typed, self._last = "", "les" * is_on

    def answer(self, keys):
        self._typed += keys
        if not self.is_open:
            if not self._typed.endswith("\r\r"):
                return "@\x01\x01"
            self.is_open, self._typed = True, ""
            return "\r\n DWM1001 TWR Real Time Location System\r\n Help      :  ? or help\r\ndwm> "
        *lines, self._typed = self._typed.split("\r")
        for line in lines:
            self.commands += [line] * bool(line)
            self._last = line or self._last
            self.is_on ^= self._last == "les"
        return "".join(f"{line}\r\ndwm> " for line in lines)
