"""Builds the message packages that PyPI lacks against the Kilted wheels, for tests over DDS."""

import fcntl
import hashlib
import importlib
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

PACKAGES = {
    "tf2_msgs": {"TFMessage": "geometry_msgs/TransformStamped[] transforms"},
    "toa_test_msgs": {
        # The fields of two drivers that matter here, and a type that no table knows.
        "LinktrackNode2": "uint8 id\nfloat32 dis",
        "LinktrackNodeframe2": "uint8 id\nLinktrackNode2[] nodes",
        "Tdoa": "std_msgs/Header header\nint32 id_a\nint32 id_b\nfloat32 data",
        "Echo": "string beacon\nuint32 millimetres\ngeometry_msgs/Point place",
        "Sweep": "std_msgs/Header header\nstring badge\nEcho[] echoes",
    },
}

MANIFEST = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>For tests</description>
  <maintainer email="tests@example.org">tests</maintainer><license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""

CMAKE = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators geometry_msgs std_msgs)
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {messages} DEPENDENCIES geometry_msgs std_msgs)
ament_package()
"""

PREFIX = Path(sys.prefix)


def can_build():
    """Only into a virtual environment that has the generators, never into someone's own ROS."""
    return sys.prefix != sys.base_prefix and (PREFIX / "share/rosidl_default_generators").is_dir()


def install(workspace):
    """Build the packages into the virtual environment, unless they are there already."""
    done = PREFIX / f"interfaces-{hashlib.sha256(repr(PACKAGES).encode()).hexdigest()[:12]}"
    with (PREFIX / "interfaces.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # One worker builds, and the others wait for it.
        if not done.exists():
            _build(workspace)
            done.touch()
    importlib.invalidate_caches()


def _build(workspace):
    _forget_missing_include_folders()
    environment = os.environ | {
        "AMENT_PREFIX_PATH": sys.prefix,
        "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
    }
    for name, messages in PACKAGES.items():
        source = _write_package(workspace / name, messages)
        options = [
            f"-DCMAKE_PREFIX_PATH={PREFIX}",
            f"-DCMAKE_INSTALL_PREFIX={PREFIX}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DBUILD_TESTING=OFF",
            "-DCMAKE_INSTALL_MESSAGE=NEVER",
        ]
        for arguments in (
            ["-S", ".", "-B", "build", *options],
            ["--build", "build", "--parallel", "2", "--target", "install"],
        ):
            subprocess.run(["cmake", *arguments], cwd=source, env=environment, check=True)


def _write_package(folder, messages):
    (folder / "msg").mkdir(parents=True)
    for message, fields in messages.items():
        (folder / "msg" / f"{message}.msg").write_text(fields + "\n")
    files = " ".join(f"msg/{message}.msg" for message in messages)
    (folder / "package.xml").write_text(MANIFEST.format(name=folder.name))
    (folder / "CMakeLists.txt").write_text(CMAKE.format(name=folder.name, messages=files))
    return folder


def _forget_missing_include_folders():
    """The wheels name include folders of the machine that built them, and CMake refuses those."""
    for export in PREFIX.glob("share/*/cmake/export_*generator_pyExport.cmake"):
        text = re.sub(r'(INTERFACE_INCLUDE_DIRECTORIES) ".*"', r'\1 ""', export.read_text())
        export.unlink()  # An installer may have linked the file to its cache.
        export.write_text(text)
