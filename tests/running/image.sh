#!/usr/bin/env bash
# Builds the image, and maps a simulated participant in it as a cluster would: as an unknown user,
# offline, with nothing writable but the output. Needs root, buildah, podman and mmdebstrap, but
# neither a Docker engine nor a registry. Run by `make test-image`.
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch=${SCRATCH_DIR:-$(mktemp -d)}
[ -n "${SCRATCH_DIR:-}" ] || trap 'rm -rf "$scratch"' EXIT
store=(--root "$scratch/store" --runroot "$scratch/run" --storage-driver vfs)

if [ ! -f "$scratch/base.tar" ]; then
  mmdebstrap --variant=minbase --include=python3,python3-venv,ca-certificates \
    bookworm "$scratch/base.tar" http://deb.debian.org/debian
fi
podman "${store[@]}" import --quiet "$scratch/base.tar" localhost/base
# The host's certificates, in case a proxy stands before the package index.
buildah "${store[@]}" bud --isolation chroot --pull-never --build-arg BASE=localhost/base \
  --volume /etc/ssl/certs/ca-certificates.crt:/run/host.crt:ro --build-arg PIP_CERT=/run/host.crt \
  --tag localhost/pfmap .
entry=$(buildah "${store[@]}" inspect --type image \
  --format '{{index .OCIv1.Config.Entrypoint 0}}' localhost/pfmap)
container=$(buildah "${store[@]}" from --pull-never localhost/pfmap)

rm -rf "$scratch"/{data,out,empty}
mkdir -m 777 "$scratch"/{data,out,empty}
inside() {
  unshare --net buildah "${store[@]}" run --isolation chroot --user 54321:54321 --env HOME=/home \
    --volume "$scratch/empty:/home:ro" --volume "$scratch/empty:/tmp:ro" \
    --volume "$scratch/empty:/var/tmp:ro" --volume "$scratch/out:/out" "$@"
}
inside --volume "$scratch/data:/data" --env NUMBA_CACHE_DIR=/data/.cache "$container" -- python -c "
from pathlib import Path
from pfmap.core.formats._simulated import simulate_study
simulate_study(Path('/data'), runs=1)"
pfmap() {
  inside --volume "$scratch/data:/data:ro" "$container" -- "$entry" /data /out "$@" \
    --analyses networks --graph-trials 1 --graph-network-densities 0.5 --nprocs 2
}
pfmap participant --dry-run
[ -z "$(ls -A "$scratch/out")" ]
pfmap participant
pfmap group

map=$(ls "$scratch"/out/sub-01/func/*_seg-networks_dseg.dlabel.nii)
[ "$(stat -c %u "$map")" = 54321 ]
[ -s "$scratch/out/sub-01.html" ]
[ -s "$scratch/out/group.html" ]
# Kernels were compiled into the work folder, and the user wrote nothing into the image.
[ -n "$(find "$scratch/out/.work/cache" -name '*.nbc')" ]
[ -z "$(find "$(buildah "${store[@]}" mount "$container")" -uid 54321)" ]
podman "${store[@]}" images localhost/pfmap
echo "The image mapped a participant as user 54321."
