#!/bin/sh
# Builds dist/ccnxdp_VERSION_ARCH.deb for each architecture named. `make deb` runs it from the top
# of the checkout, and gives it BUILD, NFPM and VERSION.
set -eu

# Debian's versions start with a digit, and later builds must sort after earlier ones.
case $VERSION in
v[0-9]* | [0-9]*.[0-9]*) DEB_VERSION=$(echo "${VERSION#v}" | sed -E 's/-(alpha|beta|rc)/~\1/; s/-/+/; s/-/./g') ;;
*) DEB_VERSION=0~git$(git rev-list --count HEAD 2>/dev/null || echo 0).$(echo "$VERSION" | tr - .) ;;
esac
STAGE=$(mktemp -d)
trap 'rm -rf "$STAGE"' EXIT
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export DEB_VERSION STAGE SOURCE_DATE_EPOCH

for shell in bash zsh fish; do
	bin/ccnxdp completion $shell >"$STAGE/$shell"
done
bin/ccnxdp man >"$STAGE/ccnxdp.1"
gzip -9n "$STAGE/ccnxdp.1"

# The program is static, so the licences of all that is linked into it go with it.
cp LICENSE "$STAGE/copyright"
GOOS=linux go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/ccnxdp >"$STAGE/modules"
echo "Go $(go env GOROOT)" >>"$STAGE/modules"
sort -u "$STAGE/modules" | while read -r module dir; do
	for file in "$dir"/LICEN[CS]E* "$dir"/COPYING* "$dir"/NOTICE*; do
		if [ -f "$file" ]; then
			printf '\n\n==== %s: %s ====\n\n' "$module" "${file##*/}"
			cat "$file"
		fi
	done
done >>"$STAGE/copyright"

mkdir -p dist
for ARCH; do
	export ARCH
	GOOS=linux GOARCH=$ARCH sh -c "$BUILD"' -o "$STAGE/$ARCH/ccnxdp" ./cmd/ccnxdp'
	rm -f dist/ccnxdp_*_"$ARCH".deb
	$NFPM package --config deploy/deb/nfpm.yaml --packager deb --target dist
done
