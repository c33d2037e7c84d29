# Build from the repository's root: docker build -f docker/Dockerfile -t factmesh .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN docker/stage-root /root-fs

FROM scratch AS runtime
COPY --from=build /root-fs /
COPY --from=build --chown=65532:65532 /root-fs/data /data
USER 65532:65532
ENV FACTMESH_DATA_DIR=/data
VOLUME /data
EXPOSE 7420/tcp 7420/udp 7421/tcp
ENTRYPOINT ["/usr/bin/factmesh"]
CMD ["run", "--relay"]
