#!/usr/bin/env bash
# pull-or-build.sh IMAGE PACKAGE prints IMAGE where it is here or can be pulled, and otherwise the
# name of an image made from Debian's PACKAGE. OFFLINE=1 does not try to pull.
set -euo pipefail

if docker image inspect "$1" >/dev/null 2>&1; then
    echo "$1"
elif [ -z "${OFFLINE:-}" ] && echo "Pulling $1." >&2 && docker pull --quiet "$1" >/dev/null 2>&1; then
    echo "$1"
else
    [ -n "${OFFLINE:-}" ] || echo "It cannot be pulled, so Debian's $2 takes its place." >&2
    exec "$(dirname "$0")/debian-base.sh" "$2"
fi
