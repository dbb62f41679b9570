# docker compose up -d
# docker compose exec gateway /app/gateway bootstrap
services:
  gateway:
    build: ../..
    restart: unless-stopped
    depends_on: [redis]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 30s
    environment:
      ConnectionStrings__Redis: redis://redis:6379
    ports:
      - "8080:8080"
      - "127.0.0.1:8081:8081"
    volumes:
      # The folder and not the file, so that an edit is seen however it is saved.
      - ./settings:/etc/gateway:ro
    networks: [default, store]

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --appendfsync, everysec, --maxmemory-policy, noeviction]
    volumes: [keys:/data]
    # Whoever can write to Redis can mint keys, so only the gateway reaches it.
    networks: [store]

  # Replace this with your API. It publishes no port, so the gateway is the only way in.
  api:
    image: traefik/whoami

networks:
  store: { internal: true }

volumes:
  keys:
