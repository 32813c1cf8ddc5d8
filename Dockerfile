# No test builds this image. docs/guides/install.md shows how to run it.
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH VERSION
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags "-s -w -X main.release=$VERSION" -o /image/usr/bin/ldapd ./cmd/ldapd \
 && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
 && install -d -m 1777 /image/tmp \
 && install -d -m 700 -o 65532 -g 65532 /image/var/lib/ldapd \
 && . deploy/common.sh && licences linux >/image/third-party-licences.txt

FROM scratch
COPY --from=build /image /
USER 65532:65532
# Every command looks for ldapd.toml in the current folder.
WORKDIR /etc/ldapd
EXPOSE 10389
ENTRYPOINT ["/usr/bin/ldapd"]
CMD ["serve"]
