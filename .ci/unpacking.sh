# What the runs on other platforms share. They install nothing: all goes into one folder under build/.

# Debian's packages for an architecture, with all that they depend on, unpacked into a folder.
unpack_debian() {
    local architecture=$1 target=$2 state=$2.apt
    shift 2
    test -e "$target/unpacked" && return
    command -v apt-get > /dev/null || { echo "This needs Debian's apt-get." >&2; exit 1; }
    mkdir -p "$state/lists/partial" "$state/archives/partial" "$target"
    touch "$state/status"
    local options=(
        -qq -o "Dir::State=$state" -o "Dir::State::status=$state/status" -o "Dir::Cache=$state"
        -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
        -o "APT::Sandbox::User=$(id -un)" -o "APT::Update::Post-Invoke=" -o Debug::NoLocking=1
    )
    apt-get "${options[@]}" update
    apt-get "${options[@]}" install -y --download-only --no-install-recommends "$@" > /dev/null
    for package in "$state"/archives/*.deb; do
        dpkg-deb -x "$package" "$target"
    done
    rm -rf "$state"
    touch "$target/unpacked"
}

# The wheels that the tests need, for another platform, and a fresh copy of this project.
install_wheels() {
    local target=$1 pip=(.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile)
    shift
    local wanted
    wanted=$(cat constraints.txt pyproject.toml .ci/unpacking.sh | cksum)
    if [ "$wanted" != "$(cat "$target/installed" 2> /dev/null)" ]; then
        rm -rf "$target"
        .venv/bin/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' |
            "${pip[@]}" --target "$target" --python-version 3.11 --only-binary :all: --root-user-action ignore \
                -c constraints.txt -r /dev/stdin bokeh hypothesis netCDF4 psutil pytest "$@"
        echo "$wanted" > "$target/installed"
    fi
    rm -rf build/lib
    "${pip[@]}" --target "$target" --no-deps --upgrade --root-user-action ignore .
    .venv/bin/python -m compileall -qq -j 0 "$target" || true  # far quicker than under an emulator
}

unset OPENBLAS_CORETYPE
