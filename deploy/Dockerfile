# From the root of the repository: docker build -f deploy/Dockerfile -t driftcast .
FROM rust:1.95-bookworm AS build
# The Kafka client is built with CMake. Debian drops old versions, so a pin would soon break.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends cmake \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked \
    && strip -o /driftcast target/release/driftcast \
    && mkdir /state

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /driftcast /usr/local/bin/driftcast
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /state /var/lib/driftcast
USER 65532:65532
EXPOSE 9464
ENTRYPOINT ["/usr/local/bin/driftcast"]
CMD ["run"]
