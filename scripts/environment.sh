# Sourced by the other scripts. `prepare_environment EXTRAS` makes .venv, or brings it up to date.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
environment=$root/.venv

# Zeiss's library has no wheel for Python 3.14, which is therefore used only if PYTHON names it.
find_python() {
    if [ -n "${PYTHON:-}" ] && "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "$PYTHON"
        return
    fi
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "Neura needs Python 3.11, 3.12 or 3.13. Install one, or set PYTHON to its path." >&2
    return 1
}

prepare_environment() {
    local extras=${1:-} python wanted
    # The path is part of the stamp because an environment stops working when it is moved.
    wanted="$root $(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)"
    local stamp=$environment/installed-${extras:-app}
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return

    echo "Setting up $environment. This takes a few minutes, once." >&2
    if ! grep -qsF "$environment" "$environment/bin/pip"; then
        python=$(find_python)
        if ! "$python" -m venv --clear "$environment" >&2; then
            echo "Python cannot make an environment. On Debian and Ubuntu: sudo apt-get install python3-venv" >&2
            return 1
        fi
    fi
    local install=("$environment/bin/python" -m pip install --quiet --disable-pip-version-check --prefer-binary
        --editable "$root${extras:+[$extras]}")
    # Compiling every module takes most of the time, and the tests import few of them.
    [ "$extras" = dev ] && install+=(--no-compile)
    if ! "${install[@]}" --constraint "$root/constraints.txt" >&2; then
        echo "The tested versions are not available for this system; trying the newest that are." >&2
        "${install[@]}" >&2
    fi
    echo "$wanted" >"$environment/installed-app"
    echo "$wanted" >"$stamp"
}
