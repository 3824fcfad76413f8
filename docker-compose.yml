services:
  houp:
    build: .
    environment:
      HOUP_DATABASE_URL: postgresql://houp@postgres/houp
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      HOUP_WRITE_KEYS: ${HOUP_WRITE_KEYS:?set HOUP_WRITE_KEYS to one or more long random keys}
      HOUP_READ_KEYS: ${HOUP_READ_KEYS:-}
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped
    # Long enough for a backfill to finish.
    stop_grace_period: 2m

  bot:
    profiles: [bot]
    build: .
    command: [houp, bot, bot.toml]
    # As process 1 it would not get SIGTERM.
    init: true
    environment:
      HOUP_URL: http://houp:8000
      HOUP_KEY: ${HOUP_KEY:-}
      # These are passed on if they are set.
      APCA_API_KEY_ID:
      APCA_API_SECRET_KEY:
      CCXT_API_KEY:
      CCXT_SECRET:
      CCXT_PASSWORD:
    volumes:
      - bot:/data
      - ./bot.toml:/data/bot.toml:ro
    depends_on:
      houp:
        condition: service_healthy
    # The image's check is for the server.
    healthcheck:
      disable: true
    restart: unless-stopped

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: houp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the temporary server of the first start answers on the socket.
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "houp"]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  bot:
  postgres:
