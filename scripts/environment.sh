# Sourced by the other scripts. Sets $root to the checkout, and puts a working .venv first on the PATH.

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=$root/.venv

fail() {
    echo "error: $*" >&2
    exit 1
}

is_new_enough() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.{11..20} python; do
        if is_new_enough "$candidate"; then
            echo "$candidate"
            return
        fi
    done
    fail "Python 3.11 or later is needed. Install it, or name it in the variable PYTHON"
}

# A virtual environment holds absolute paths, so one that was moved or copied counts as broken.
venv_works() {
    is_new_enough "$venv/bin/python" && grep -qsF "$venv" "$venv/pyvenv.cfg" "$venv/bin/activate"
}

prepare_venv() {
    local python stamp=$venv/installed-pyproject.toml
    if ! venv_works; then
        python=$(find_python) || exit 1
        echo "Creating $venv" >&2
        # The base interpreter, in case the one that was found belongs to the environment being replaced.
        python=$("$python" -c 'import sys; print(sys._base_executable)')
        "$python" -m venv --clear "$venv" ||
            fail "$python could not make a virtual environment. On Debian or Ubuntu, install python3-venv"
    fi
    if ! cmp -s "$root/pyproject.toml" "$stamp" || [[ ! -x $venv/bin/scrtdd-py ]]; then
        echo "Installing scrtdd-py and its dependencies into $venv" >&2
        "$venv/bin/python" -c 'import pip' 2>/dev/null || "$venv/bin/python" -m ensurepip >&2 ||
            fail "$venv has no pip. On Debian or Ubuntu, install python3-venv"
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root[dev]" >&2 ||
            fail "the installation failed, for the reason above"
        cp "$root/pyproject.toml" "$stamp"
    fi
}

prepare_venv
# As an installation does. With PYTHONDONTWRITEBYTECODE set, every run would compile the source again.
"$venv/bin/python" -m compileall -q "$root/scrtdd_py" >&2 || true
export PATH=$venv/bin:$PATH
