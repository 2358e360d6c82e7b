# From the root of the repository: docker build -f deploy/Dockerfile -t lazuli .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make build && deploy/licences.sh /licences && mkdir /data /empty

FROM scratch
COPY --from=build /src/bin/lazuli /lazuli
COPY --from=build /licences /licences
COPY --from=build --chown=65532:65532 /data /data
COPY --from=build --chown=65532:65532 /empty /tmp
USER 65532:65532
VOLUME /data
WORKDIR /data
EXPOSE 6379 9121
# A configuration file or a flag overrides this. Protected mode turns away clients
# from outside the container until a password is set: add --requirepass, or on a
# trusted network --protected-mode no.
ENV LAZULI_DEFAULTS="bind *"
# With another port or with TLS alone, give the check the server's file or flags.
HEALTHCHECK --interval=10s --start-period=5m CMD ["/lazuli", "ping"]
ENTRYPOINT ["/lazuli"]
