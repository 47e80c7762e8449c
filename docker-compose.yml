# One machine's worth of the whole system, with a sample feed. docs/operations/kafka.md says how to run it.
# The broker has one node and no authentication, so every port is bound to loopback.

x-loanlife: &loanlife
  build: .  # with no shared tag, which services that are built at once would fight over
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    LOANLIFE_BROKER: kafka:19092
    LOANLIFE_DB: postgresql://loanlife@postgres/loanlife
    PGPASSWORD: &password ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in a file named .env}

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      CLUSTER_ID: bG9hbi1saWZlY3ljbGUtMQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: PLAINTEXT
      KAFKA_LISTENERS: PLAINTEXT://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      retries: 10

  postgres:
    image: postgres:17
    restart: unless-stopped
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: loanlife
      POSTGRES_DB: loanlife
      POSTGRES_PASSWORD: *password
    healthcheck:
      # Over TCP, because the server that sets up a new volume listens only on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, loanlife]
      interval: 5s
      retries: 20

  worker:
    <<: *loanlife
    command: [loanlife, worker, --metrics-host, 0.0.0.0, --metrics-port, "9464"]
    restart: unless-stopped
    stop_grace_period: 1m
    ports: ["127.0.0.1:9464:9464"]
    depends_on:
      kafka: {condition: service_healthy}
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz')"]
      interval: 10s
      start_period: 1m

  dashboard:
    <<: *loanlife
    command: [loanlife, serve, --host, 0.0.0.0, --port, "8000"]
    restart: unless-stopped
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["keys:/home/loanlife/.config"]  # the key to users' second factors
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      start_period: 1m

  # Invented loans. The log is append-only, so remove this service before you feed the book real ones.
  feed:
    <<: *loanlife
    command: [bash, -o, pipefail, -c, "python /opt/examples/sample_feed.py 2000 | loanlife publish --spread -"]
    depends_on:
      kafka: {condition: service_healthy}

volumes:
  kafka:
  keys:
  postgres:
