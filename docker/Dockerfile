# Build from the repository's root: docker build -f docker/Dockerfile -t factmesh .
FROM docker.io/library/rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN docker/stage-root /root-fs && install -d -m 700 /data

FROM scratch AS runtime
LABEL org.opencontainers.image.title="factmesh" \
      org.opencontainers.image.description="A peer-to-peer node for fact-check claims, attestations and retractions" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0"
COPY --from=build /root-fs /
# Apart from the rest, since --chown does not change a folder that already exists.
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV FACTMESH_DATA_DIR=/data PATH=/usr/bin
VOLUME /data
EXPOSE 7420/tcp 7420/udp 7421/tcp
# A large store takes a while to open, and the first start after an upgrade may read all of it.
HEALTHCHECK --interval=15s --timeout=10s --start-period=5m CMD ["/usr/bin/factmesh", "health"]
ENTRYPOINT ["/usr/bin/factmesh"]
CMD ["run", "--relay"]
