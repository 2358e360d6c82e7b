name: lazuli
version: ${VERSION}
arch: ${ARCH}
section: database
maintainer: The Lazuli project
description: Redis-compatible server that puts persistence first
depends: [adduser]
contents:
  - {src: "dist/lazuli-${VERSION}-linux-${ARCH}/lazuli", dst: /usr/bin/lazuli, expand: true}
  - {src: deploy/lazuli.conf, dst: /etc/lazuli/lazuli.conf, type: config|noreplace, file_info: {mode: 0640}}
  - {src: deploy/lazuli.service, dst: /lib/systemd/system/lazuli.service}
  - {src: README.md, dst: /usr/share/doc/lazuli/README.md}
  - {src: docs, dst: /usr/share/doc/lazuli/docs, type: tree}
  - {src: deploy, dst: /usr/share/doc/lazuli/deploy, type: tree}
  - {src: "dist/lazuli-${VERSION}-linux-${ARCH}/licences", dst: /usr/share/doc/lazuli/licences, type: tree, expand: true}
scripts:
  postinstall: deploy/debian/postinst
  preremove: deploy/debian/prerm
