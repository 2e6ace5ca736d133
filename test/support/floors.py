from benchmarks.floors import FLOORS, drawn, save_floor, save_map

__all__ = ["FLOORS", "drawn", "save_floor", "save_map"]
