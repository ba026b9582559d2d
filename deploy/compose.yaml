# `make up` builds the images, starts this and waits. See docs/deployment.md.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging: {driver: json-file, options: {max-size: 10m, max-file: "2"}}

x-ranweave: &ranweave
  <<: *confined
  image: ${RANWEAVE_IMAGE:-ranweave:local}

x-agents: &agents
  <<: *ranweave
  environment:
    RANWEAVE_CONTROLLER: controller:50051
    RANWEAVE_TLS: /certs
  entrypoint: [ranweave, agents, --air, /air, --http, "0.0.0.0:8080", --connect-timeout, "0"]
  healthcheck: {disable: true}
  depends_on:
    controller: {condition: service_healthy}

services:
  # Each identity has a volume of its own, so that no other container sees the authority's key.
  certs:
    <<: *ranweave
    restart: "no"
    network_mode: none
    healthcheck: {disable: true}
    # Only root can hand a new volume to another user.
    user: "0"
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    entrypoint: [sh, -ec]
    command:
      - |
        ranweave certs /certs --host controller \
          --agent 'sim-0=s0-*' --agent 'sim-1=s1-*' --agent 'sim-2=s2-*'
        chown -R 10001:10001 /certs/admin /certs/controller /certs/agents/*
    volumes:
      - authority:/certs/authority
      - admin-identity:/certs/admin
      - controller-identity:/certs/controller
      - agents-0-identity:/certs/agents/sim-0
      - agents-1-identity:/certs/agents/sim-1
      - agents-2-identity:/certs/agents/sim-2

  controller:
    <<: *ranweave
    # gRPC is mutual TLS. Beside --tls, --insecure only makes HTTP plain.
    command: [controller, --tls, /certs/controller, --insecure]
    ports:
      - 127.0.0.1:${HTTP_PORT:-8080}:8080
      - 127.0.0.1:${GRPC_PORT:-50051}:50051
    volumes:
      - controller-identity:/certs/controller:ro
      - admin-identity:/certs/admin:ro
    depends_on:
      certs: {condition: service_completed_successfully}

  # Three shards of one city. They hear each other's UEs through the volume `air`.
  agents-0:
    <<: *agents
    command: ["${SCENARIO:-city}", --shard, 0/3]
    volumes: ["air:/air", "agents-0-identity:/certs:ro"]
  agents-1:
    <<: *agents
    command: ["${SCENARIO:-city}", --shard, 1/3]
    volumes: ["air:/air", "agents-1-identity:/certs:ro"]
  agents-2:
    <<: *agents
    command: ["${SCENARIO:-city}", --shard, 2/3]
    volumes: ["air:/air", "agents-2-identity:/certs:ro"]

  prometheus:
    <<: *confined
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    command:
      - --config.file=/etc/prometheus/prometheus.yaml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=1GB
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro,z", "history:/prometheus"]
    depends_on: [agents-0, agents-1, agents-2]

  grafana:
    <<: *confined
    profiles: [grafana]
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.0}
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/ranweave.json
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    tmpfs: [/tmp]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro,z
      - ./grafana/dashboards:/etc/grafana/dashboards:ro,z
      - grafana:/var/lib/grafana

volumes:
  authority:
  admin-identity:
  controller-identity:
  agents-0-identity:
  agents-1-identity:
  agents-2-identity:
  air:
    driver_opts: {type: tmpfs, device: tmpfs, o: "size=256m,uid=10001,gid=10001"}
  history:
  grafana:
