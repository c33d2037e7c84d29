# Build from the repository's root: docker build -f docker/Dockerfile -t factmesh .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN docker/stage-root /root-fs && install -d -m 700 /data

FROM scratch AS runtime
COPY --from=build /root-fs /
# Apart from the rest, since --chown does not change a folder that already exists.
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV FACTMESH_DATA_DIR=/data
VOLUME /data
EXPOSE 7420/tcp 7420/udp 7421/tcp
ENTRYPOINT ["/usr/bin/factmesh"]
CMD ["run", "--relay"]
