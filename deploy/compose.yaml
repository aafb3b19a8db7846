# docker compose -f deploy/compose.yaml up --build
# Grafana is then on http://127.0.0.1:3000, Prometheus on port 9090 and Alertmanager on 9093.
name: streamstep

x-streamstep: &streamstep
  build: { context: .., dockerfile: deploy/Dockerfile }
  read_only: true
  cap_drop: [ALL]
  volumes: ["./compose.toml:/etc/streamstep/streamstep.toml:ro"]
  depends_on:
    kafka: { condition: service_healthy }
  stop_grace_period: 60s

services:
  kafka:
    image: apache/kafka:4.2.2 # before a later one, read "A hanging transaction" in docs/guides/operate.md
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 10s
      retries: 12

  replayer:
    <<: *streamstep
    command: [replay, demo, --rate, "20", -c, /etc/streamstep/streamstep.toml]

  worker:
    <<: *streamstep
    command: [run, --log-json, -c, /etc/streamstep/streamstep.toml]
    restart: unless-stopped
    deploy: { replicas: 2 }

  notifier:
    <<: *streamstep
    command: [notify, --log-json, -c, /etc/streamstep/streamstep.toml]
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.27.0
    volumes: ["./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro"]
    ports: ["127.0.0.1:9093:9093"]

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes: ["./prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/streamstep.json
    volumes:
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/streamstep.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/streamstep.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/streamstep.json:ro
    ports: ["127.0.0.1:3000:3000"]
