#!/bin/sh
# Builds every release file in DIST/VERSION, with checksums. Needs GNU tar, zip and dpkg-deb.
set -eu
. deploy/common.sh
identify
platforms=${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64}
dist=${DIST:-dist}/$version

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# archive OS ARCH
archive() (
	name=ldapd-$version-$1-$2
	compile "$1" "$2" "$work/$name"
	copy_docs "$work/$name"
	licences "$1" >"$work/$name/third-party-licences.txt"
	cd "$work"
	find "$name" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
	if [ "$1" = windows ]; then
		find "$name" | LC_ALL=C sort | TZ=UTC zip -qX "out/$name.zip" -@
	else
		tar --sort=name --owner=0 --group=0 --numeric-owner -czf "out/$name.tar.gz" "$name"
	fi
)

mkdir "$work/out"
for platform in $platforms; do
	echo "building for $platform"
	archive "${platform%/*}" "${platform#*/}"
	case $platform in
	linux/amd64 | linux/arm64) DIST=$work/out deploy/deb.sh "${platform#*/}" >/dev/null ;;
	esac
done
(cd "$work/out" && sha256sum ldapd* >SHA256SUMS)

# Only a complete release replaces an earlier one.
mkdir -p "$(dirname "$dist")"
rm -rf "$dist"
mv "$work/out" "$dist"
ls -d "$dist"/*
