# A JetStream cluster of three. Clients connect to ports 4222 to 4224, and the dashboards are on 8222 to 8224.
#   ROUTE_PASSWORD=... NATS_TOKEN=... docker compose up
x-server: &server
  build: .
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  # Lame duck mode hands over the streams that the server leads, and lets its clients go a few at a time.
  stop_signal: SIGUSR2
  stop_grace_period: 45s

x-settings: &settings
  NATTER_HTTP_PORT: "8222"
  NATTER_AUTHORIZATION_TOKEN: ${NATS_TOKEN:?the token that clients must give}
  NATTER_JETSTREAM: "true"
  NATTER_STORE_DIR: /data
  NATTER_LAME_DUCK_DURATION: 30s
  NATTER_CLUSTER_NAME: natter
  NATTER_CLUSTER_PORT: "6222"
  # The containers' addresses are of no use to a client outside.
  NATTER_CLUSTER_NO_ADVERTISE: "true"
  NATTER_CLUSTER_AUTHORIZATION_USER: route
  NATTER_CLUSTER_AUTHORIZATION_PASSWORD: ${ROUTE_PASSWORD:?letters and digits, for the servers' links}
  NATTER_CLUSTER_ROUTES: >-
    nats://route:${ROUTE_PASSWORD}@a:6222,
    nats://route:${ROUTE_PASSWORD}@b:6222,
    nats://route:${ROUTE_PASSWORD}@c:6222

services:
  a:
    <<: *server
    environment: { <<: *settings, NATTER_SERVER_NAME: a }
    ports: ["127.0.0.1:4222:4222", "127.0.0.1:8222:8222"]
    volumes: ["a:/data"]
  b:
    <<: *server
    environment: { <<: *settings, NATTER_SERVER_NAME: b }
    ports: ["127.0.0.1:4223:4222", "127.0.0.1:8223:8222"]
    volumes: ["b:/data"]
  c:
    <<: *server
    environment: { <<: *settings, NATTER_SERVER_NAME: c }
    ports: ["127.0.0.1:4224:4222", "127.0.0.1:8224:8222"]
    volumes: ["c:/data"]

volumes: { a: {}, b: {}, c: {} }
