# STREAMSTEP_WATCH__TOKEN=... docker compose -f deploy/compose-watch.yaml up --build
# The page is then on http://127.0.0.1:8750, and its password is the token, of 16 characters or more.
# For your own feeds, name them in compose-watch.toml, take "demo" out of the command, and pass
# their keys in the environment.
name: streamstep-watch

services:
  watch:
    build: { context: .., dockerfile: deploy/Dockerfile }
    # A port can be published only if the page listens beyond the container's own loopback.
    command: [watch, demo, --host, 0.0.0.0, --db, /var/lib/streamstep/streamstep.db, --log-json, -c, /etc/streamstep/streamstep.toml]
    environment:
      STREAMSTEP_WATCH__TOKEN: ${STREAMSTEP_WATCH__TOKEN:?set it to the password of the page}
    ports: ["127.0.0.1:8750:8750"]
    volumes: ["./compose-watch.toml:/etc/streamstep/streamstep.toml:ro", "store:/var/lib/streamstep"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    restart: unless-stopped
    stop_grace_period: 60s

volumes:
  store:
