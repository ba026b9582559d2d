#!/usr/bin/env bash
# Builds the image, as RANWEAVE_IMAGE (default ranweave:local).
# Its base is BASE_IMAGE, else the official slim Python image, else one made from Debian's packages.
# OFFLINE=1 pulls nothing. The host's pip fetches the wheels, and the build itself has no network.
set -euo pipefail
cd "$(dirname "$0")/../.."

python=${PYTHON:-python3}
wheels=deploy/image/wheels
official=$(sed -n 's/^ARG BASE_IMAGE=//p' deploy/image/Dockerfile)
base=${BASE_IMAGE:-$(deploy/image/pull-or-build.sh "$official" python)}

# The wheels must suit the base's Python and C library, which need not be the host's.
target=$(docker run --rm --network none --entrypoint python3 "$base" -c '
import platform
print("--python-version", platform.python_version())
for minor in range(5, int(platform.libc_ver()[1].split(".")[1]) + 1):
    print(f"--platform manylinux_2_{minor}_{platform.machine()}")
print(f"--platform manylinux2014_{platform.machine()}")')
needs=$("$python" deploy/image/requirements.py run build)
wanted=$(cksum <<<"$target $needs")
if [ "$wanted" != "$(cat $wheels/fetched-for 2>/dev/null)" ]; then
    echo "Fetching wheels." >&2
    rm -f $wheels/*.whl $wheels/fetched-for
    # shellcheck disable=SC2086 # $target is a list of flags.
    "$python" -m pip download --quiet --only-binary :all: $target --dest $wheels \
        --requirement /dev/stdin <<<"$needs"
    echo "$wanted" >$wheels/fetched-for
fi

echo "Building ${RANWEAVE_IMAGE:=ranweave:local} on $base." >&2
log=$(mktemp)
trap 'rm "$log"' EXIT
docker build --force-rm --network none --file deploy/image/Dockerfile \
    --build-arg BASE_IMAGE="$base" --tag "$RANWEAVE_IMAGE" . >"$log" 2>&1 ||
    { tail -n 40 "$log" >&2; exit 1; }
