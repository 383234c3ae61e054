# Sourced by the commands beside it. Each works in a folder that goes when it ends.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'wait; rm -rf "$work"' EXIT
unset PYTHONPATH SKLEARN_ARC_KERNELS
export PIP_COMPILE=false  # Most of what is installed is never imported.

step() {
    printf '\n== %s (at %d s)\n' "$1" "$SECONDS"
}

fresh_venv() {
    "${1:-${PYTHON:-python3}}" -m venv "$work/venv"
    source "$work/venv/bin/activate"
}

# Prints the newest released CPython that can make a venv, of pyenv's and those on PATH.
newest_python() {
    local folders folder python
    IFS=: read -ra folders <<<"$PATH"
    for folder in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/*/bin "${folders[@]}"; do
        for python in "$folder"/python3 "$folder"/python3.[1-9][0-9]; do
            "$python" 2>/dev/null - <<'PYTHON' || true
import ensurepip, platform, sys
if sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final":
    print(platform.python_version(), sys.executable)
PYTHON
        done
    done | sort -V | tail -n 1 | cut -d " " -f 2-
}

# Copies the work tree without what git ignores, so that no earlier build comes along.
copy_source() {
    mkdir "$1"
    git -C "$root" ls-files -z --cached --others --exclude-standard |
        tar -C "$root" --null --files-from - --ignore-failed-read -cf - |
        tar -C "$1" -xf -
}

# A failed build is no error to pip, because the package can do without the kernels.
require_kernels() {
    local versions
    versions=$(python -c "import sklearn_arc; sklearn_arc.show_versions()")
    echo "$versions"
    if ! grep -qx "kernels: $1" <<<"$versions"; then
        echo "Expected the $1 kernels. 'pip install -v' shows the build's output." >&2
        return 1
    fi
}
