#!/usr/bin/env bash
# Builds the image, and maps a simulated participant in it as a cluster would: as an unknown user,
# offline, on a read-only root, home and input. Needs root, buildah, podman and mmdebstrap, but
# neither a Docker engine nor a registry. Run by `make test-image`.
set -euo pipefail
cd "$(dirname "$0")/../../.."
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
config() {
  buildah "${store[@]}" inspect --type image \
    --format "{{range .OCIv1.Config.$1}}{{println .}}{{end}}" localhost/pfmap
}
entry=$(config Entrypoint)
environment=$(config Env)
root=$(buildah "${store[@]}" mount "$(buildah "${store[@]}" from --pull-never localhost/pfmap)")

rm -rf "$scratch"/{data,out}
mkdir -m 777 "$scratch"/{data,out} "$root"/{data,out}
# What `docker run --read-only --network none --user 54321` sets up, which Buildah cannot.
enter() {
  mount --bind -o ro "$root" "$root"
  mount --bind -o "$1" "$scratch/data" "$root/data"
  mount --bind "$scratch/out" "$root/out"
  mount -t proc proc "$root/proc"
  mount --rbind /dev "$root/dev"
  mount -t tmpfs -o size=64m shm "$root/dev/shm"
  exec chroot --userspec 54321:54321 "$root" env -i -C /tmp HOME=/ $environment "${@:2}"
}
export -f enter
export root scratch environment
inside() { unshare --net --mount bash -euc 'enter "$@"' enter "$@"; }

inside ro sh -c 'for folder in / /tmp /var/tmp /data; do [ ! -w $folder ] || exit 1; done'
inside rw NUMBA_CACHE_DIR=/data/.cache python -c "
from pathlib import Path
from pfmap.core.simulate.study import simulate_study
simulate_study(Path('/data'), runs=1)"
pfmap() {
  inside ro "$entry" /data /out "$@" \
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
# Kernels were compiled into the work folder.
[ -n "$(find "$scratch/out/.work/cache" -name '*.nbc')" ]
podman "${store[@]}" images localhost/pfmap
echo "The image mapped a participant as user 54321."
