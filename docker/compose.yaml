# A relay, a validator, and a subscriber that trusts the validator. In this folder:
#
#   echo "FACTMESH_TRUST=$(docker compose run --rm --no-deps -T validator id)" > .env
#   docker compose up --detach --wait
#
# Every port is published on this machine's loopback only. See docs/deploying.md.
name: factmesh

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  stop_grace_period: 1m
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    nofile: 16384

services:
  relay:
    <<: *node
    command: [run, --relay, --http, "0.0.0.0:7421"]
    ports:
      - "127.0.0.1:7420:7420/tcp"
      - "127.0.0.1:7420:7420/udp"
      - "127.0.0.1:7421:7421"
    volumes: ["relay:/data"]

  # It holds the signing key, so it publishes no port.
  validator:
    <<: *node
    command: [run, --peer, /dns4/relay/tcp/7420]
    depends_on:
      relay: {condition: service_healthy}
    volumes: ["validator:/data"]

  subscriber:
    <<: *node
    command: [run, --peer, /dns4/relay/tcp/7420, --http, "0.0.0.0:7421"]
    environment: [FACTMESH_TRUST]
    depends_on:
      relay: {condition: service_healthy}
    ports: ["127.0.0.1:7431:7421"]
    volumes: ["subscriber:/data"]

volumes:
  relay:
  validator:
  subscriber:
