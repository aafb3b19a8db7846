#!/usr/bin/env bash
# Installs a wheel, the sdist and a git URL outside the checkout, and runs the demo from each.
set -euo pipefail
root=$(git rev-parse --show-toplevel)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

git clone -q "$root" source
"$root/.venv/bin/python" -m build --no-isolation --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }
rm -rf source
"$root/.venv/bin/python" -m venv env
install=(env/bin/python -m pip install -q --disable-pip-version-check)
if command -v uv >/dev/null; then install=(uv pip install -q --python env/bin/python); fi

for package in dist/*.whl dist/*.tar.gz "git+file://$root"; do
    "${install[@]}" "$package"
    env/bin/streamstep demo --report report.html 2>/dev/null >demo.txt
    grep -q "^brent  *1990-07-10 " demo.txt
    env/bin/python -c 'from streamstep_connectors.watch.page import api; [api._file(name, None) for name in api._FILES.values()]'
    env/bin/python -m pip uninstall -q -y streamstep 2>/dev/null
    echo "installs and runs: ${package##*/}"
done
