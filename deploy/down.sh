#!/usr/bin/env bash
# Removes the containers, their network and their volumes. The images stay for the next start.
set -euo pipefail
exec "$(dirname "$0")/compose.sh" --profile grafana down --volumes --remove-orphans
