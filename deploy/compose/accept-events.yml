# Laid over compose.yml, this lets the daemon take posted events, which it forwards to Kafka.
# Its port stays on the host's loopback. Before you publish it further, turn on TLS.
services:
  srgm-stream:
    environment:
      SRGM_HTTP__ACCEPT_EVENTS: "true"
      SRGM_HTTP__WRITE_TOKEN: ${SRGM_HTTP__WRITE_TOKEN:?set it to a long random secret}
