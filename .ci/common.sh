# Sourced by the commands beside it. Each works in a folder that goes when it ends.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH SKLEARN_ARC_KERNELS
export PIP_COMPILE=false  # Most of what is installed is never imported.

step() {
    printf '\n== %s (at %d s)\n' "$1" "$SECONDS"
}

fresh_venv() {
    "${1:-${PYTHON:-python3}}" -m venv "$work/venv"
    source "$work/venv/bin/activate"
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
