# Settings come from .env beside this file: start from config/example.env.
# It is mounted too, so that feegauge can check what Compose made of it.
services:
  feegauge: &feegauge
    build: .
    env_file: .env
    environment:
      STARTED_BY: compose
      HOST: 0.0.0.0
      PORT: 4141
      STATE_DIR: /app/state
    ports:
      - 127.0.0.1:4141:4141
      - 127.0.0.1:4142:4142
    volumes:
      - ./.env:/app/.env:ro
      - ./config:/app/config:ro
      - state:/app/state
    read_only: true
    restart: unless-stopped
    stop_grace_period: 30s

  # docker compose --profile monitoring up
  prometheus:
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./config/prometheus:/etc/prometheus:ro
    restart: unless-stopped

  grafana:
    profiles: [monitoring]
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/feegauge.json
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./config/grafana/datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./config/grafana/provider.yml:/etc/grafana/provisioning/dashboards/feegauge.yml:ro
      - ./config/grafana/dashboard.json:/etc/grafana/dashboards/feegauge.json:ro
    restart: unless-stopped

  # docker compose --profile scale up nats ingest replica-1 replica-2
  nats:
    profiles: [scale]
    image: nats:2.11-alpine
    command: [--jetstream, --store_dir, /data]
    volumes:
      - nats-data:/data
    restart: unless-stopped

  ingest:
    <<: *feegauge
    profiles: [scale]
    environment:
      STARTED_BY: compose
      HOST: 0.0.0.0
      ROLE: ingest
      NATS_URL: nats://nats:4222
      STATE_DIR: /app/state
    ports: []
    volumes:
      - ./.env:/app/.env:ro
      - ./config:/app/config:ro
      - ingest-state:/app/state

  replica-1: &replica
    <<: *feegauge
    profiles: [scale]
    environment:
      STARTED_BY: compose
      HOST: 0.0.0.0
      PORT: 4141
      ROLE: serve
      NATS_URL: nats://nats:4222
      # With ROLE=serve, empty switches these paid streams off, whatever .env or a YAML file says.
      GRPC_URL: ''
      EARLY_URL: ''
      STATE_DIR: /app/state
    ports:
      - 127.0.0.1:4151:4141
      - 127.0.0.1:4152:4142
    volumes:
      - ./.env:/app/.env:ro
      - ./config:/app/config:ro
      - replica-1-state:/app/state

  replica-2:
    <<: *replica
    ports:
      - 127.0.0.1:4161:4141
      - 127.0.0.1:4162:4142
    volumes:
      - ./.env:/app/.env:ro
      - ./config:/app/config:ro
      - replica-2-state:/app/state

# Each process needs a state folder of its own.
volumes:
  state:
  ingest-state:
  replica-1-state:
  replica-2-state:
  nats-data:
