# Sourced by the scripts beside it, which set `root` to the checkout first.
#
# `environment NAME [EXTRAS]` makes the virtual environment .venv-NAME in the checkout, with volpde installed in
# place, unless it is already up to date, and sets `python` to its interpreter. It writes to standard error only.
# Set PYTHON to choose the interpreter that it is made with.

environment() {
    local venv="$root/.venv-$1" target=".${2:+[$2]}" wanted
    wanted="$root $target $(cksum <"$root/pyproject.toml")"
    python="$(_interpreter "$venv")"
    _is_ready && return
    (
        # Two first runs at once take turns. The lock goes with the process, so a killed run leaves none behind.
        if command -v flock >/dev/null; then exec 9<"$root/scripts/bootstrap.sh" && flock 9; fi
        _is_ready || _install
    ) </dev/null >&2
    python="$(_interpreter "$venv")"
}

_interpreter() {
    if [ -d "$1/Scripts" ]; then echo "$1/Scripts/python"; else echo "$1/bin/python"; fi
}

# The stamp is written last, so an install that was cut short has none.
_is_ready() {
    [ -x "$python" ] && [ "$(cat "$venv/installed" 2>/dev/null)" = "$wanted" ]
}

_install() {
    local base
    echo "volpde: installing into $venv. This takes a minute or two, once."
    if [ -x "$python" ] && [[ "$(cat "$venv/installed" 2>/dev/null)" == "$root ."* ]]; then
        rm "$venv/installed"
    else
        base="$(_base_python)" || _fail "Python 3.11 or later is needed. Install it, or set PYTHON to its path."
        rm -rf "$venv"
        "$base" -m venv "$venv" || _fail "$base cannot make a virtual environment. On Debian, install python3-venv."
    fi
    cd "$root" || exit 1
    "$(_interpreter "$venv")" -m pip install --quiet --disable-pip-version-check --editable "$target" ||
        _fail "the install failed. Mend what pip reports above, and run this again."
    echo "$wanted" >"$venv/installed"
}

_base_python() {
    local name candidates=(python3 python python3.14 python3.13 python3.12 python3.11)
    if [ -n "${PYTHON:-}" ]; then candidates=("$PYTHON"); fi
    for name in "${candidates[@]}"; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    return 1
}

_fail() {
    echo "volpde: $1" >&2
    exit 1
}
