# From the top of the repository: docker build -f deploy/Dockerfile -t streamstep .
FROM python:3.12-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
# crc32c, which is LGPL, would speed up kafka-python; confluent-kafka does not need it.
ARG EXTRAS=confluent,avro,protobuf
COPY . /source
RUN python -m venv /opt/streamstep && /opt/streamstep/bin/pip install --no-cache-dir "/source[$EXTRAS]"

FROM python:3.12-slim
COPY --from=build /opt/streamstep /opt/streamstep
# Only the store of `watch` is written to disk, so the rest can be read-only. Mount a volume here.
RUN install -d -o 65532 -g 65532 /var/lib/streamstep
ENV PATH=/opt/streamstep/bin:$PATH \
    PYTHONDONTWRITEBYTECODE=1 \
    STREAMSTEP_HTTP__HOST=0.0.0.0 \
    STREAMSTEP_HTTP__PORT=9464
USER 65532:65532
EXPOSE 9464
ENTRYPOINT ["streamstep"]
CMD ["run", "--log-json"]
