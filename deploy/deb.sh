#!/bin/sh
# deb.sh [GOARCH]: builds a Debian package in DIST, by default for this machine.
set -eu
. deploy/common.sh
identify
arch=${1:-$("${GO:-go}" env GOARCH)}
case $arch in
amd64 | arm64) ;;
*) echo "packages are made for amd64 and arm64, not for $arch" >&2 && exit 1 ;;
esac
debian_version=$(echo "$version" | tr - '~') # so that 1.2.3-rc1 sorts before 1.2.3
maintainer=${MAINTAINER:-ldapd <root@localhost>}
dist=${DIST:-dist}

root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"

deploy/install.sh install "$root/usr"
compile linux "$arch" "$root/usr/bin"
gzip -9n "$root"/usr/share/man/man1/*.1
mv "$root/usr/share/zsh/site-functions" "$root/usr/share/zsh/vendor-completions"
install -D -m 644 deploy/ldapd.service "$root/lib/systemd/system/ldapd.service"
install -D -m 644 deploy/ldapd-push.service "$root/lib/systemd/system/ldapd-push.service"
install -D -m 644 deploy/debian/lintian-overrides "$root/usr/share/lintian/overrides/ldapd"
licences linux >"$root/usr/share/doc/ldapd/copyright"
printf 'ldapd (%s) unstable; urgency=medium\n\n  * Build of version %s.\n\n -- %s  %s\n' \
	"$debian_version" "$version" "$maintainer" "$(date -u -R -d "@$SOURCE_DATE_EPOCH")" |
	gzip -9n >"$root/usr/share/doc/ldapd/changelog.gz"

size=$(du -sk --apparent-size "$root" | cut -f1)
mkdir "$root/DEBIAN"
install -m 755 deploy/debian/postinst deploy/debian/prerm deploy/debian/postrm "$root/DEBIAN"
(cd "$root" && find lib usr -type f | LC_ALL=C sort | xargs md5sum >DEBIAN/md5sums)
printf 'Version: %s\nArchitecture: %s\nMaintainer: %s\nInstalled-Size: %s\n' "$debian_version" "$arch" "$maintainer" "$size" |
	sed '/^Package:/r /dev/stdin' deploy/debian/control >"$root/DEBIAN/control"

mkdir -p "$dist"
dpkg-deb --root-owner-group -Zgzip --build "$root" "$dist"
