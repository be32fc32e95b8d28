# The steps of scripts/test that imitate a ROS install: its Python, its versions of the libraries, and colcon.

ROS_PACKAGES=(ament-index-python {diagnostic,geometry,rosgraph,sensor,visualization}-msgs std-srvs)

step_humble() {
    # Humble's own rclpy has no wheel, so this is Kilted's.
    use_distro 3.10 setuptools==59.6.0 numpy==1.21.5 numba==0.55.1 scipy==1.8.0 'opencv-python-headless==4.5.4.*' \
        pillow==9.0.1 tqdm==4.57.0 'ros-rclpy[fastrtps]' "${ROS_PACKAGES[@]/#/ros-}"
    check_install
    # The oldest libraries get every test but the slowest, and those of the node, which depend on rclpy instead.
    test_install "$ROOT/test" "--ignore-glob=$ROOT/test/ros/test_node*.py" \
        "--ignore-glob=$ROOT/test/*/test_"{viewer,demo,benchmarks,paper_claim,tracker_scenes}.py --ignore="$ROOT/test/evaluation"
}

step_jazzy() {
    use_distro 3.12 setuptools==68.1.2 numpy==1.26.4 scipy==1.11.4 'opencv-python-headless==4.6.0.*' pillow==10.2.0 \
        tqdm==4.66.2 coverage==7.4.4 ros-jazzy-{rclpy,rmw-fastrtps-cpp} "${ROS_PACKAGES[@]/#/ros-jazzy-}"
    follow_advice "$programs/tracker_node" # Ubuntu 24.04 has no numba
    check_install
    test_install "$ROOT"/test/ros/test_{node,node_decoder,node_robot,node_sync,example}.py \
        "$ROOT"/test/io/results/test_result_messages.py
}

# use_distro PYTHON_VERSION PACKAGES...
use_distro() {
    local base
    base=$(find_python "$1") || fail "Python $1 is not on PATH or in pyenv"
    need_uv
    "$uv" venv --quiet --python "$base" "$scratch/venv"
    install_into "$scratch/venv" "${@:2}" pip pyyaml colcon-ros colcon-bash hypothesis psutil pytest
    rm -r "$scratch"/venv/lib/python*/site-packages/opencv_python_headless-*.dist-info # apt's OpenCV has none
    PATH=$scratch/venv/bin:$PATH
    export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_DOMAIN_ID=$((1 + BASHPID % 100))
    unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
    colcon_build
}

# follow_advice COMMAND...: it must fail and name a pip command, and that must leave NumPy as it is.
follow_advice() {
    local version='import numpy; print(numpy.__version__)' before advice
    before=$(python -c "$version")
    ! timeout 120 "$@" 2>refusal || fail "$* should have missed a library"
    advice=$(sed -n 's/.*run `\(.* pip install .*\)`$/\1/p' refusal)
    [[ $advice ]] || fail "no advice in: $(cat refusal)"
    eval "$advice --quiet --no-compile --no-warn-conflicts"
    [[ $(python -c "$version") == "$before" ]] || fail "$advice replaced NumPy"
}

# Through colcon's entry scripts, which `ros2 run` starts.
check_install() {
    local recording=$ROOT/test/releases/release_1/recording
    run_demo "$programs/topowarp"
    python "$ROOT/test/helpers/installed_node.py" "$programs" "$recording"
    follow_advice "$programs/topowarp" track "$recording" -o refused --bag bag
    "$programs/topowarp" track "$recording" -o result --bag bag
    test -s bag/metadata.yaml
}

# From outside the checkout, so that the tests find colcon's copy of the package, whose kernels are compiled.
test_install() {
    install_into "$scratch/venv" plyfile "numpy==$(python -c 'import numpy; print(numpy.__version__)')"
    # The checkout is needed for `evaluation`, but must come after that copy.
    PYTHONPATH=$PYTHONPATH:$ROOT:$ROOT/test/helpers python -m pytest -q -p no:cacheprovider -o pythonpath= "$@" "${pytest_arguments[@]}"
}
