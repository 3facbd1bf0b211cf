FROM python:3.11-slim-bookworm AS build

# The image may run on another CPU than the one that built it, so compile for the baseline of its kind,
# and again for AVX2. At the start, with-avx2 chooses between them.
ENV NUMBA_CACHE_DIR=/var/cache/maxcast \
    NUMBA_CPU_NAME=generic
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY core core
COPY service service
RUN python -m venv /opt/maxcast \
    && /opt/maxcast/bin/pip install --no-cache-dir . \
    && /opt/maxcast/bin/python -m maxcast_service.warming
COPY docker/with-avx2 /opt/maxcast/bin/with-avx2
RUN /opt/maxcast/bin/with-avx2 /opt/maxcast/bin/python -m maxcast_service.warming

FROM python:3.11-slim-bookworm

ENV PATH=/opt/maxcast/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/maxcast \
    NUMBA_CPU_NAME=generic \
    MAXCAST_HOST=0.0.0.0 \
    MAXCAST_PORT=8000 \
    MAXCAST_STORE=/data
RUN install -d -o 10001 -g 10001 /data
COPY --from=build /opt/maxcast /opt/maxcast
# numba only reads a cache that it could also write to.
COPY --from=build --chown=10001:10001 /var/cache/maxcast /var/cache/maxcast
USER 10001:10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=90s \
    CMD ["python", "-c", "import http.client, os, sys; p = os.environ['MAXCAST_PORT']; c = http.client.HTTPConnection('127.0.0.1', int(p) if p.isdecimal() else 8000); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["with-avx2", "maxcast"]
CMD ["serve"]
