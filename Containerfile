# One image for all three roles. docs/operate/deploy.md says how to run it.
ARG BUILDER=rust:1-bookworm
ARG BASE=debian:bookworm-slim

FROM $BUILDER AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --package flame-server

FROM $BASE
# The roots are for PostgreSQL, `flame doctor` and `flame import`. A new volume takes its owner from
# the folder that it covers.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 flame \
    && useradd --uid 10001 --gid flame --home-dir /var/lib/flame --shell /usr/sbin/nologin flame \
    && install -d -o flame -g flame -m 700 /var/lib/flame /srv/fingerprints /srv/api-key
COPY --from=build /source/target/release/flame /usr/local/bin/

# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
ENV FLAME_DATA_DIR=/var/lib/flame
VOLUME /var/lib/flame
EXPOSE 8470 8471 8472 8481 8482
HEALTHCHECK --interval=10s --timeout=10s --start-period=30s CMD ["flame", "health"]
ENTRYPOINT ["flame"]
CMD ["serve"]
