# From the repository's root: docker build -f deploy/Dockerfile -t ladderline .
FROM python:3.11-slim AS build
COPY pyproject.toml constraints.txt README.md /source/
COPY engine /source/engine
COPY streams /source/streams
COPY schemas /source/schemas
RUN python -m venv /opt/ladderline \
 && /opt/ladderline/bin/pip install --no-cache-dir -c /source/constraints.txt '/source[schema-registry]'

FROM python:3.11-slim
COPY --from=build /opt/ladderline /opt/ladderline
RUN useradd --system --uid 10001 --no-create-home ladderline \
 && install -d -o ladderline /data /var/cache/ladderline
ENV PATH=/opt/ladderline/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/ladderline \
    LADDERLINE_HOST=0.0.0.0 \
    LADDERLINE_PORT=8080 \
    LADDERLINE_DATA_DIR=/data \
    LADDERLINE_LOG_FORMAT=json
USER 10001
EXPOSE 8080
ENTRYPOINT ["ladderline"]
CMD ["serve"]
