#!/usr/bin/env bash
# Makes a base image from Debian's packages, for a host that can pull none, and prints its name.
#   debian-base.sh python | prometheus | etcd-server
# An image that is there already is kept. The host fetches the packages with its own settings, from
# its own mirror or DEBIAN_MIRROR, and the images get none of those settings.
set -euo pipefail

suite=bookworm
keyring=/usr/share/keyrings/debian-archive-keyring.gpg
package=${1:?name python, prometheus or etcd-server}

name_of() { echo "ranweave-base/$1:$suite"; }
have() { docker image inspect "$(name_of "$1")" >/dev/null 2>&1; }
fail() { echo "ranweave: $*" >&2; exit 2; }
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
quietly() { "$@" >"$work/log" 2>&1 || { tail -n 20 "$work/log" >&2; fail "$1 failed"; }; }

host_mirror() {
    grep -qx ID=debian /etc/os-release || return 0
    # shellcheck disable=SC2016 # The fields are apt's.
    apt-get indextargets --no-release-info --format '$(RELEASE) $(COMPONENT) $(REPO_URI)' |
        awk -v own="$(. /etc/os-release && echo "${VERSION_CODENAME:-}")" \
            '($1 == own || $1 == "stable") && $2 == "main" && !found++ { print $3 }'
}

# apt with the host's proxies and certificates, but with lists and a cache of its own.
fetch() {
    apt-get -qq -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" \
        -o Dir::Cache="$work/apt" -o Dir::Etc::SourceList="$work/apt/sources.list" \
        -o Dir::Etc::SourceParts=- -o APT::Sandbox::User="$(id -un)" "$@"
}

start_apt() {
    [ -f $keyring ] && command -v apt-get >/dev/null ||
        fail "building base images needs apt and the package debian-archive-keyring"
    mirror=${DEBIAN_MIRROR:-$(host_mirror)}
    [ -n "$mirror" ] || fail "this host has no Debian mirror: set DEBIAN_MIRROR to one"
    mkdir -p "$work"/apt/{lists,archives}/partial
    touch "$work/apt/status"
    echo "deb [signed-by=$keyring] $mirror $suite main" >"$work/apt/sources.list"
    quietly fetch update --error-on=any
}

build_python() {
    local root=$work/root proxy=${http_proxy:-}
    # Fetched and unpacked, not installed, so that the host is left as it was.
    (cd "$work" && quietly fetch download debootstrap && dpkg-deb -x debootstrap_*.deb tool)
    eval "$(apt-config shell proxy Acquire::http::Proxy)"
    quietly as_root env http_proxy="$proxy" DEBOOTSTRAP_DIR="$work/tool/usr/share/debootstrap" \
        "$work/tool/usr/sbin/debootstrap" --variant=minbase --include=python3 \
        --keyring=$keyring $suite "$root" "$mirror"
    # The first line is all that knows of the host or its mirror. The rest only takes space.
    as_root find "$root"/{etc/{apt/sources.list,resolv.conf,hostname},var/{lib/apt,cache,log}} \
        "$root"/usr/share/{doc,info,locale,man} ! -type d ! -name copyright -delete
    as_root tar -C "$root" --one-file-system -c . | docker import - "$(name_of python)"
}

# A server is a Go program and its web files. Nothing of it has to be configured by dpkg.
build_server() {
    local deb
    docker run --rm --network none "$(name_of python)" cat /var/lib/dpkg/status >"$work/apt/status"
    quietly fetch install --download-only --no-install-recommends "$package"
    mkdir "$work/server"
    for deb in "$work"/apt/archives/*.deb; do dpkg-deb -x "$deb" "$work/server"; done
    # 200 MB of source data, which Prometheus's pages never load.
    rm -rf "$work/server/usr/share/javascript/moment-timezone/data"
    cat >"$work/server/Dockerfile" <<DOCKERFILE
FROM $(name_of python)
COPY usr /usr
RUN install -d -o nobody /${package%-server}
WORKDIR /${package%-server}
USER nobody
ENTRYPOINT ["${package%-server}"]
DOCKERFILE
    quietly docker build --network none --tag "$(name_of "$package")" "$work/server"
}

if ! have "$package"; then
    echo "Building $(name_of "$package") from Debian's packages. It is kept for later runs." >&2
    # Not in /tmp, which is often mounted so that debootstrap cannot work in it.
    work=$(mktemp -d /var/tmp/ranweave-base.XXXXXX)
    trap 'rm -rf --one-file-system "$work" 2>/dev/null || as_root rm -rf --one-file-system "$work"' EXIT
    start_apt
    have python || build_python >/dev/null
    [ "$package" = python ] || build_server
fi
name_of "$package"
