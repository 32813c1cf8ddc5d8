# shellcheck shell=sh
# Shared by the packaging scripts, which make runs from the project's root.
umask 022

# The tag of this commit, or else the last tag with the commit's time and hash.
git_version() {
	commit=$(TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M --format=%cd.%h) || {
		echo "this is no git checkout, so name the version, as in VERSION=1.2.3" >&2
		return 1
	}
	git describe --tags --match 'v[0-9]*' --exact-match 2>/dev/null ||
		echo "$(git describe --tags --match 'v[0-9]*' --abbrev=0 2>/dev/null || echo 0.0.0)+git$commit"
}

# Sets version, and the time that every packed file gets, so that a commit always gives the same bytes.
identify() {
	version=${VERSION:-$(git_version)}
	version=${version#v}
	case $version in
	[!0-9]* | *[!0-9A-Za-z.+-]*)
		echo "VERSION is \"$version\", but must look like 1.2.3 or 1.2.3-rc1" >&2
		return 1
		;;
	esac
	SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
	export SOURCE_DATE_EPOCH
}

# compile OS ARCH FOLDER
compile() {
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 "${GO:-go}" build -trimpath -ldflags "-s -w -X main.release=$version" -o "$3/" ./cmd/ldapd
}

# copy_docs FOLDER keeps the project's layout, so that the links between pages hold.
copy_docs() {
	find README.md CHANGELOG.md config.example.toml docs deploy/*.* -type f ! -name '*.sh' | while read -r file; do
		mkdir -p "$1/$(dirname "$file")"
		install -m 644 "$file" "$1/$file"
	done
}

# licences OS prints the terms of all that is linked in, which must travel with the binary.
licences() {
	echo "ldapd is built with Go and the modules below, under these terms."
	printf '\n======== Go ========\n\n'
	# Some distributions move Go's own file. Its x/sys module has the same one.
	cat "$("${GO:-go}" list -m -f '{{.Dir}}' golang.org/x/sys)/LICENSE"
	CGO_ENABLED=0 GOOS=$1 "${GO:-go}" list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}{{end}}{{end}}' ./cmd/ldapd |
		LC_ALL=C sort -u | while read -r module folder; do
		printf '\n======== %s ========\n\n' "$module"
		find "$folder" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) -print0 |
			LC_ALL=C sort -z | xargs -0 -r cat
	done
}
