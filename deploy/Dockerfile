# From the root of the repository: docker build -f deploy/Dockerfile -t lazuli .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make build && mkdir /data

FROM scratch
COPY --from=build /src/bin/lazuli /lazuli
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
VOLUME /data
EXPOSE 6379 9121
# Protected mode turns away clients from outside the container until a password
# is set: add --requirepass, or on a trusted network --protected-mode no.
ENTRYPOINT ["/lazuli", "--dir", "/data", "--bind", "*"]
