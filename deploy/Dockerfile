# From the top of the repository: docker build -f deploy/Dockerfile -t streamstep .
# BASE may be any Debian or Ubuntu image with Python 3.11 or later, its headers and its venv module.
ARG BASE=python:3.12-slim

FROM $BASE AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
# crc32c, which is LGPL, would speed up kafka-python; confluent-kafka does not need it.
ARG EXTRAS=confluent,avro,protobuf
COPY . /source
RUN python3 -m venv /opt/streamstep && /opt/streamstep/bin/pip install --no-cache-dir "/source[$EXTRAS]"

FROM $BASE
COPY --from=build /opt/streamstep /opt/streamstep
# Only the store of `watch` is written to disk, so the rest can be read-only. Mount a volume here.
RUN install -d -o 65532 -g 65532 /var/lib/streamstep
ENV PATH=/opt/streamstep/bin:/usr/local/bin:/usr/bin:/bin \
    PYTHONDONTWRITEBYTECODE=1 \
    STREAMSTEP_HTTP__HOST=0.0.0.0 \
    STREAMSTEP_HTTP__PORT=9464
USER 65532:65532
EXPOSE 9464
ENTRYPOINT ["streamstep"]
CMD ["run", "--log-json"]
