# Each target installs what it needs into .venv, ROS included, and compiles the kernel in place.
PYTHON ?= python3
BIN := .venv/bin
KERNEL := $(shell find robust_toa_ros -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')

# A sourced ROS installation would get mixed up with the one from wheels.
unexport PYTHONPATH LD_LIBRARY_PATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION ROS_DISTRO
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# Without bytecode, each command that a test starts would parse all its imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmark

demo: .venv/installed-demo
	$(BIN)/robust-toa demo

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses auto --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/vulture

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks

.venv/installed-%: setup.py package.xml $(KERNEL) | $(BIN)/pip
	@echo "Installing into .venv and compiling the kernel, which takes a few minutes at first."
	$(BIN)/pip install --quiet --no-compile --editable '.[$*]'
	@touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv
