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


PRINTERS = [les, lec, makerfabs, arduino]
