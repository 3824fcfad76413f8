FROM python:3.11-slim

WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY houp_engine houp_engine
COPY migrations migrations
COPY service service
RUN pip install --no-cache-dir --constraint constraints.txt '.[alpaca,ccxt,files,notify,postgres,yfinance]'

RUN useradd --uid 10001 --create-home houp && install -d -o houp /data
USER 10001
WORKDIR /data
VOLUME /data

EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "-c", "from urllib.request import *; build_opener(ProxyHandler({})).open('http://127.0.0.1:8000/readyz', timeout=4)"]
CMD ["houp", "serve", "--host", "0.0.0.0"]
