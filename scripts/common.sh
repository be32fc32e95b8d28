# Shared by scripts/demo, scripts/test and .ci/run.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export PIP_DISABLE_PIP_VERSION_CHECK=1

fail() {
    echo "error: $*" >&2
    exit 1
}

# Print the path of a Python of the given version, such as 3.10, from PATH or pyenv.
find_python() {
    local version=$1 candidate candidates=("python$1" python3)
    if command -v pyenv >/dev/null; then
        candidates+=("$(pyenv root)/versions/$version".*/bin/python3)
    fi
    for candidate in "${candidates[@]}"; do
        "$candidate" -c "import sys; assert sys.version.startswith('$version.'); print(sys.executable)" 2>/dev/null && return
    done
    return 1
}

newest_python() {
    local version
    for version in 3.14 3.13 3.12 3.11 3.10; do
        find_python $version && return
    done
    fail "no Python 3.10 to 3.14 was found; install one"
}

# Install those of the given Debian packages that are missing.
need_packages() {
    local package missing=() as_root=()
    if ! command -v apt-get >/dev/null; then
        echo "This system has no apt-get. If a step fails, install its equivalents of: $*" >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing system packages: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}"
}

# make_venv PYTHON FOLDER
make_venv() {
    "$2/bin/python" -m pip --version >/dev/null 2>&1 && return
    if ! "$1" -c 'import ensurepip' 2>/dev/null; then
        need_packages "$("$1" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')"
    fi
    "$1" -m venv "$2"
}

# install_into FOLDER PIP_ARGUMENTS...
install_into() {
    "$1/bin/python" -m pip install --quiet "${@:2}"
}

# install_once FOLDER PIP_ARGUMENTS...: installs again only when the arguments or setup.py have changed.
install_once() {
    local venv=$1 wanted
    shift
    wanted=$({ echo "$@"; cat "$ROOT/setup.py"; } | cksum)
    [[ $wanted == "$(cat "$venv/.installed" 2>/dev/null)" ]] && return
    echo "Installing into $venv"
    install_into "$venv" "$@"
    echo "$wanted" >"$venv/.installed"
}
