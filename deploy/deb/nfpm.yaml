# build.sh sets the variables, and fills the folder $STAGE.
name: ccnxdp
arch: ${ARCH}
version: ${DEB_VERSION}
version_schema: none
section: net
priority: optional
maintainer: The ccnxdp authors <ccnxdp@users.noreply.github.com>
homepage: https://github.com/ccnxdp/ccnxdp
license: MIT
description: |-
  CCNx 1.0 router on XDP and AF_XDP
  A forwarder for Content-Centric Networking (RFC 8569, RFC 8609), with tools to
  publish, fetch, inspect and benchmark, an RPKI-RTR client (RFC 8210), and a
  Handle client and server (RFC 3652).
depends:
  - systemd | systemd-sysusers
  - systemd | systemd-tmpfiles
recommends:
  - ethtool
  - iproute2
umask: 0o022
contents:
  - { src: "${STAGE}/${ARCH}/ccnxdp", dst: /usr/bin/ccnxdp, expand: true, file_info: { mode: 0o755 } }
  - { src: deploy/ccnxdp.toml, dst: /etc/ccnxdp/ccnxdp.toml, type: config|noreplace }
  - { src: deploy/systemd/*.service, dst: /lib/systemd/system/ }
  - { src: deploy/systemd/sysusers.conf, dst: /usr/lib/sysusers.d/ccnxdp.conf }
  - { src: deploy/systemd/tmpfiles.conf, dst: /usr/lib/tmpfiles.d/ccnxdp.conf }
  - { src: "${STAGE}/ccnxdp.1.gz", dst: /usr/share/man/man1/ccnxdp.1.gz, expand: true }
  - { src: "${STAGE}/bash", dst: /usr/share/bash-completion/completions/ccnxdp, expand: true }
  - { src: "${STAGE}/zsh", dst: /usr/share/zsh/vendor-completions/_ccnxdp, expand: true }
  - { src: "${STAGE}/fish", dst: /usr/share/fish/vendor_completions.d/ccnxdp.fish, expand: true }
  - { src: "${STAGE}/copyright", dst: /usr/share/doc/ccnxdp/copyright, expand: true }
  - { src: docs, dst: /usr/share/doc/ccnxdp, type: tree }
  - { src: deploy/wireshark/ccnx.lua, dst: /usr/share/ccnxdp/wireshark/ccnx.lua }
  - { src: deploy/monitoring/alerts.yml, dst: /usr/share/ccnxdp/monitoring/alerts.yml }
  - { src: deploy/monitoring/dashboard.json, dst: /usr/share/ccnxdp/monitoring/dashboard.json }
scripts:
  postinstall: deploy/deb/postinst
  preremove: deploy/deb/prerm
  postremove: deploy/deb/postrm
