"""What an installation must hold, whether pip or colcon made it. CI runs this on each kind."""

import importlib.machinery
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import robust_toa_ros
from robust_toa_ros.core.errors import InputError, require

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGE = Path(robust_toa_ros.__file__).resolve().parent

installed_only = pytest.mark.skipif(
    PACKAGE.parent == CHECKOUT, reason="the package under test is the checkout, not an installation"
)


def prefix():
    return next(folder for folder in PACKAGE.parents if (folder / "share/robust_toa_ros").is_dir())


def test_every_module_of_the_kernel_is_compiled():
    declared = list(CHECKOUT.glob("robust_toa_ros/**/*.pyx"))
    assert declared
    for path in declared:
        name = ".".join(path.relative_to(CHECKOUT).with_suffix("").parts)
        loader = importlib.util.find_spec(name).loader
        assert isinstance(loader, importlib.machinery.ExtensionFileLoader), path.stem


def test_the_library_needs_neither_ros_nor_an_optional_package():
    script = "import sys, robust_toa_ros, robust_toa_ros.pipeline.pipeline; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"rclpy", "rosbags", "matplotlib", "plotly", "cvxpy", "tqdm"} & set(loaded)


def test_package_xml_declares_what_the_node_and_the_launch_files_use():
    declared = {each.text for each in ElementTree.parse(CHECKOUT / "package.xml").getroot()}
    lines = [line for path in PACKAGE.glob("ros/*.py") for line in path.read_text().splitlines()]
    modules = {line.split()[1] for line in lines if line.startswith("from ")}
    interfaces = {name.split(".")[0] for name in modules if name.endswith((".msg", ".srv"))}
    assert "geometry_msgs" in interfaces
    assert interfaces | {"rclpy", "tf2_msgs", "launch", "launch_ros", "launch_yaml"} <= declared
    assert {"ros2bag", "rosbag2_storage_mcap", "ament_index_python", "python3-serial"} <= declared


@pytest.mark.parametrize(
    ("prefix", "is_managed", "package", "command"),
    [
        ("/usr", False, "pyserial", "-m pip install pyserial$"),
        ("/venv", True, "pyserial", "-m pip install pyserial$"),
        ("/usr", True, "pyserial", "sudo apt install python3-serial$"),
        ("/usr", True, "plotly", "-m venv --system-site-packages .*/bin/pip install plotly "),
    ],
)
def test_a_missing_library_gets_a_command_that_this_python_allows(
    tmp_path, monkeypatch, prefix, is_managed, package, command
):
    if is_managed:
        (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr("sysconfig.get_path", lambda _: tmp_path)
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setattr(sys, "base_prefix", "/usr")
    monkeypatch.setattr(sys, "prefix", prefix)
    with pytest.raises(InputError, match=command):
        require("no_such_module", "this", package)


def test_ros_own_setup_script_puts_the_command_on_the_path(tmp_path):
    """A Debian package has none of colcon's hooks."""
    templates = pytest.importorskip("ament_package.templates")
    for name in ("local_setup.sh.in", "_local_setup_util.py"):
        template = templates.get_prefix_level_template_path(name)
        shutil.copyfile(template, tmp_path / name.removesuffix(".in"))
    shutil.copytree(CHECKOUT / "resource", tmp_path / "share/robust_toa_ros")
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "robust_toa_ros").touch()
    script = 'AMENT_CURRENT_PREFIX="$PWD"; . ./local_setup.sh; echo "$PATH"'
    path = subprocess.check_output(["sh", "-c", script], cwd=tmp_path, text=True)
    assert path.startswith(f"{tmp_path}/lib/robust_toa_ros:")


@installed_only
def test_ros_finds_the_package_with_its_launch_and_parameter_files():
    assert (prefix() / "share/ament_index/resource_index/packages/robust_toa_ros").is_file()
    assert (prefix() / "share/robust_toa_ros/local_setup.sh").is_file()
    for path in [
        CHECKOUT / "package.xml",
        *CHECKOUT.glob("launch/*.*"),
        *CHECKOUT.glob("config/*"),
    ]:
        assert (prefix() / "share/robust_toa_ros" / path.relative_to(CHECKOUT)).is_file()


@installed_only
def test_colcon_puts_the_node_where_ros2_run_looks():
    if "COLCON_PREFIX_PATH" not in os.environ:
        pytest.skip("colcon did not make this installation")
    assert os.access(prefix() / "lib/robust_toa_ros/toa_tracker", os.X_OK)


@installed_only
def test_the_command_replays_a_log(tmp_path):
    (tmp_path / "anchors.csv").write_text("id,x,y,z\na,0,0,0\nb,6,0,0\nc,0,8,0\nd,6,8,0\n")
    (tmp_path / "log.csv").write_text(
        "t,a,b,c,d\n" + "".join(f"{t},5,5,5,5\n" for t in range(1, 9))
    )
    arguments = "replay log.csv --anchors anchors.csv -p dimensions:=2 --out track.csv"
    subprocess.run([shutil.which("robust-toa"), *arguments.split()], cwd=tmp_path, check=True)
    last_row = (tmp_path / "track.csv").read_text().splitlines()[-1].split(",")
    assert list(map(float, last_row[:3])) == pytest.approx([8, 3, 4], abs=0.01)


@installed_only
def test_the_node_says_so_when_there_is_no_ros():
    if importlib.util.find_spec("rclpy"):
        pytest.skip("ROS is installed")
    result = subprocess.run(["toa_tracker"], capture_output=True, text=True)
    assert result.returncode == 2
    assert "this needs ROS 2" in result.stderr
