"""`robust-toa --version`."""

import subprocess
import sys


def test_the_version_imports_no_command():
    words = [sys.executable, "-X", "importtime", "-m", "robust_toa_ros", "--version"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert result.stdout.startswith("robust-toa ")
    assert "robust_toa_ros.cli.main" in result.stderr
    assert "robust_toa_ros.cli.options" not in result.stderr
