# Sourced by the other scripts: goes to the project's root and activates .venv, which it makes if need be.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
if ! cat scripts/requirements*.txt | cmp -s - .venv/requirements.txt; then
  "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "the tools need Python 3.11; set PYTHON")'
  "${PYTHON:-python3}" -m venv .venv
  .venv/bin/python -m pip install --quiet --no-compile --disable-pip-version-check -r scripts/requirements.txt
  cat scripts/requirements*.txt >.venv/requirements.txt
fi
# maturin refuses two active environments, and without bytecode each subprocess would compile pandas anew.
unset CONDA_PREFIX PYTHONDONTWRITEBYTECODE
export VIRTUAL_ENV="$PWD/.venv" PATH="$PWD/.venv/bin:$PATH"
