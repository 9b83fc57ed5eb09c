#!/usr/bin/env bash
# Does what image.sh does, and then runs that image under Apptainer, alone and on Slurm. Needs
# apptainer, slurm-wlm and munge besides. Run by `make test-apptainer`, which names pytest.
set -euo pipefail
cd "$(dirname "$0")/../../.."
hash apptainer
if [ -z "${SCRATCH_DIR:-}" ]; then
  SCRATCH_DIR=$(mktemp -d)
  trap 'rm -rf "$SCRATCH_DIR"' EXIT
  # The tests run as a user without privileges.
  chmod 755 "$SCRATCH_DIR"
fi
export SCRATCH_DIR
tests/bids_app/execution/image.sh
podman --root "$SCRATCH_DIR/store" --runroot "$SCRATCH_DIR/run" --storage-driver vfs \
  save --quiet localhost/pfmap >"$SCRATCH_DIR/pfmap.tar"
# A folder, because mounting a .sif file needs FUSE or a setuid Apptainer.
apptainer build --force --sandbox "$SCRATCH_DIR/image" "docker-archive:$SCRATCH_DIR/pfmap.tar"
CI=true "$@" tests/bids_app/execution/apptainer_runs.py
