name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.10
            3.12
            3.13
      - run: .ci/run

  ros:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted, lyrical]
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    container:
      image: ros:${{ matrix.distro }}
      options: --shm-size=1g # Fast DDS sends images through shared memory
    env:
      DEBIAN_FRONTEND: noninteractive
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/topowarp_ros
      - name: Update the package lists
        run: apt-get update && rosdep update --rosdistro "$ROS_DISTRO"
      - name: Install as the README says
        run: |
          # shellcheck disable=SC1090,SC1091
          {
            . "/opt/ros/$ROS_DISTRO/setup.bash"
            rosdep install --from-paths src --ignore-src -y
            PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --user numba "numpy==$(python3 -c 'import numpy; print(numpy.__version__)')"
            colcon build && . install/setup.bash
            ros2 run topowarp_ros topowarp demo --live
          }
      - name: Add what only the tests need
        run: |
          apt-get install -y "ros-$ROS_DISTRO-realsense2-camera-msgs"
          PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --user rosbags "numpy==$(python3 -c 'import numpy; print(numpy.__version__)')"
      - name: Test against this ROS
        run: |
          # shellcheck disable=SC1091
          . install/setup.bash
          src/topowarp_ros/scripts/test ros
