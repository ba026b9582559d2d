#!/usr/bin/env bash
# Runs whichever Compose is installed on this project's file, as in `deploy/compose.sh logs -f`.
set -euo pipefail

export COMPOSE_PROJECT_NAME=${COMPOSE_PROJECT_NAME:-ranweave}
if docker compose version >/dev/null 2>&1; then
    compose=(docker compose)
elif command -v docker-compose >/dev/null; then
    compose=(docker-compose)
else
    echo "ranweave: this needs \`docker compose\`, or docker-compose 1.29" >&2
    exit 2
fi
exec "${compose[@]}" --file "$(dirname "$0")/compose.yaml" "$@"
