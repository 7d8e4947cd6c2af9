# Kafka, Redis, a worker and the API. Ports are published on loopback only.
name: ladderline

x-ladderline: &ladderline
  build: {context: ., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  init: true
  depends_on:
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}
  volumes: [kernels:/var/cache/ladderline]
  healthcheck:
    test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/readyz', timeout=4)"]
    interval: 5s
    timeout: 5s
    retries: 6
    start_period: 120s

x-servers: &servers
  LADDERLINE_KAFKA: kafka:19092
  LADDERLINE_REDIS: redis://redis:6379

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: [kafka:/var/lib/kafka/data]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LISTENERS: INSIDE://0.0.0.0:19092,OUTSIDE://0.0.0.0:9092,CONTROLLER://kafka:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 10s
      timeout: 15s
      retries: 6
      start_period: 60s

  redis:
    image: redis:7.4
    restart: unless-stopped
    command: [redis-server, --port, "6379", --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes: [redis:/data]
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s
      timeout: 3s
      retries: 12

  worker:
    <<: *ladderline
    command: [worker]
    environment: *servers

  api:
    <<: *ladderline
    command: [api]
    ports: ["127.0.0.1:8080:8080"]
    environment:
      <<: *servers
      # Inside its container the API is off loopback, so it needs a token. Set your own before publishing the port wider.
      LADDERLINE_TOKEN: ${LADDERLINE_TOKEN:-local-only}
      LADDERLINE_PROCESSES: ${LADDERLINE_PROCESSES:-1}

volumes:
  kafka:
  redis:
  kernels:
