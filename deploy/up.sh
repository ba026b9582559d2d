#!/usr/bin/env bash
# Builds the images, starts the containers, and waits until Prometheus sees served UEs.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-python3}
compose=deploy/compose.sh

if ! docker version >/dev/null; then
    echo "ranweave: Docker must be installed and running, and this user allowed to use it" >&2
    exit 2
fi
$compose version >/dev/null

deploy/image/build.sh
official=$(sed -n 's/.*{PROMETHEUS_IMAGE:-\(.*\)}/\1/p' deploy/compose.yaml)
PROMETHEUS_IMAGE=${PROMETHEUS_IMAGE:-$(deploy/image/pull-or-build.sh "$official" prometheus)}
export PROMETHEUS_IMAGE
# The containers' users must read these, whatever the umask of the clone was.
chmod -R a+rX deploy/prometheus deploy/grafana

explain() {
    $compose logs --tail 15 >&2
    echo "ranweave: $1. \`make down\` removes what was started." >&2
    exit 1
}
$compose up --detach --remove-orphans ||
    explain "the containers did not start. If a port is taken, set HTTP_PORT, GRPC_PORT or PROMETHEUS_PORT"

prometheus=$($compose port prometheus 9090)
echo "Waiting for Prometheus to see served UEs." >&2
"$python" deploy/wait_for_service.py "$prometheus" || explain "no UE was served"

cat <<ADDRESSES

Live page    http://$($compose port controller 8080)/
             any user name, and the password $($compose exec -T controller cat /certs/controller/token)
Prometheus   http://$prometheus/
ADDRESSES
case ${COMPOSE_PROFILES:-} in *grafana*) echo "Grafana      http://$($compose port grafana 3000)/" ;; esac
cat <<ADDRESSES
Agents       $($compose port controller 50051), with mutual TLS
Status       $compose exec controller ranweave status --tls /certs/admin
Logs         $compose logs -f
Stop         make down
ADDRESSES
