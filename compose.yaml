# All three roles, PostgreSQL and flame-id, for a trial. One machine gives no privacy: whoever runs it can
# rebuild every template. docs/operate/deploy.md has the commands.

x-flame: &flame
  image: localhost/flame-trial
  pull_policy: never
  network_mode: service:network
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

# A role ignores the lines about itself.
x-settings: &settings
  FLAME_ALLOW_PLAIN_HTTP: "true"
  FLAME_GATEWAY_FINGERPRINT_FILE: /srv/fingerprints/gateway
  FLAME_PARTY0_FINGERPRINT_FILE: /srv/fingerprints/party0
  FLAME_PARTY0_LINK: 127.0.0.1:8481
  FLAME_PARTY0_URL: http://127.0.0.1:8471
  FLAME_PARTY1_FINGERPRINT_FILE: /srv/fingerprints/party1
  FLAME_PARTY1_LINK: 127.0.0.1:8482
  FLAME_PARTY1_URL: http://127.0.0.1:8472

x-gateway: &gateway
  environment:
    <<: *settings
    FLAME_ROLE: gateway
    FLAME_LISTEN: 0.0.0.0:8470
    FLAME_PUBLIC_URL: http://127.0.0.1:8470
    FLAME_DATABASE: postgres://gateway@127.0.0.1/gateway
  volumes: ["gateway:/var/lib/flame", "fingerprints:/srv/fingerprints"]

x-party0: &party0
  environment:
    <<: *settings
    FLAME_ROLE: party0
    FLAME_LISTEN: 0.0.0.0:8471
    FLAME_PUBLIC_URL: http://127.0.0.1:8471
    FLAME_DATABASE: postgres://party0@127.0.0.1/party0
  volumes: ["party0:/var/lib/flame", "fingerprints:/srv/fingerprints"]

x-party1: &party1
  environment:
    <<: *settings
    FLAME_ROLE: party1
    FLAME_LISTEN: 0.0.0.0:8472
    FLAME_PUBLIC_URL: http://127.0.0.1:8472
    FLAME_DATABASE: postgres://party1@127.0.0.1/party1
  volumes: ["party1:/var/lib/flame", "fingerprints:/srv/fingerprints"]

x-prepare: &prepare
  healthcheck: { disable: true }
  depends_on:
    postgres: { condition: service_healthy }

x-serve: &serve
  restart: unless-stopped
  # Runs under way get ten seconds to finish.
  stop_grace_period: 30s
  healthcheck:
    test: [CMD, flame, health, --ready]
    interval: 5s
    start_period: 30s
  depends_on:
    prepare-gateway: { condition: service_completed_successfully }
    prepare-party0: { condition: service_completed_successfully }
    prepare-party1: { condition: service_completed_successfully }

services:
  # The others share this one's network, so a role has the same URL inside and for your browser.
  network:
    image: localhost/flame-trial
    build: { context: ., dockerfile: Containerfile }
    entrypoint: [sleep, infinity]
    init: true
    restart: unless-stopped
    healthcheck: { disable: true }
    ports: ["127.0.0.1:8470-8473:8470-8473"]

  # It asks for no password, since only these containers can reach it.
  postgres:
    image: postgres:15
    network_mode: service:network
    command: [postgres, -c, listen_addresses=127.0.0.1]
    restart: unless-stopped
    environment:
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./deploy/trial.sql:/docker-entrypoint-initdb.d/trial.sql:ro,z
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]
      interval: 2s
      start_period: 60s

  # Each makes its role's key and tables, and leaves the fingerprint for the other two.
  prepare-gateway:
    <<: [*flame, *gateway, *prepare]
    command: [prepare, --fingerprint-to, /srv/fingerprints/gateway]
  prepare-party0:
    <<: [*flame, *party0, *prepare]
    command: [prepare, --fingerprint-to, /srv/fingerprints/party0]
  prepare-party1:
    <<: [*flame, *party1, *prepare]
    command: [prepare, --fingerprint-to, /srv/fingerprints/party1]

  gateway:
    <<: [*flame, *gateway, *serve]
  party0:
    <<: [*flame, *party0, *serve]
  party1:
    <<: [*flame, *party1, *serve]

  # Makes the API key of flame-id, once.
  prepare-id:
    <<: [*flame, *gateway]
    entrypoint: [sh, -c]
    command: ["test -s /srv/api-key/id || flame keys create --name flame-id > /srv/api-key/id"]
    volumes: ["gateway:/var/lib/flame", "fingerprints:/srv/fingerprints", "api-key:/srv/api-key"]
    healthcheck: { disable: true }
    depends_on:
      gateway: { condition: service_healthy }

  id:
    <<: *flame
    image: localhost/flame-id-trial
    build: { context: ., dockerfile: flame-id/Containerfile }
    restart: unless-stopped
    environment:
      FLAME_ID_URL: http://localhost:8473
      FLAME_ID_PARTIES: http://127.0.0.1:8471 http://127.0.0.1:8472
      FLAME_URL: http://127.0.0.1:8470
      FLAME_API_KEY_FILE: /srv/api-key/id
    volumes: ["id:/var/lib/flame-id", "api-key:/srv/api-key:ro"]
    depends_on:
      prepare-id: { condition: service_completed_successfully }

volumes:
  api-key:
  fingerprints:
  gateway:
  id:
  party0:
  party1:
  postgres:
