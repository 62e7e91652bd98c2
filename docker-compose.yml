# Settings come from .env beside this file: start from config/example.env.
services:
  feegauge:
    build: .
    env_file: .env
    environment:
      HOST: 0.0.0.0
      PORT: 4141
    ports:
      - 127.0.0.1:4141:4141
      - 127.0.0.1:4142:4142
    volumes:
      - ./config:/app/config:ro
    read_only: true
    restart: unless-stopped
    stop_grace_period: 30s
