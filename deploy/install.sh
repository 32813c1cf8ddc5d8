#!/bin/sh
# install.sh install|uninstall ROOT: bin/ldapd, its shell completions, man pages and its docs, under ROOT.
set -eu
. deploy/common.sh
root=$2
bash=$root/share/bash-completion/completions/ldapd
zsh=$root/share/zsh/site-functions/_ldapd
fish=$root/share/fish/vendor_completions.d/ldapd.fish
man=$root/share/man/man1
docs=$root/share/doc/ldapd

if [ "$1" = uninstall ]; then
	rm -rf "$root/bin/ldapd" "$bash" "$zsh" "$fish" "$man/ldapd.1" "$man"/ldapd-*.1 "$docs"
	exit
fi

mkdir -p "$root/bin" "${bash%/*}" "${zsh%/*}" "${fish%/*}" "$man"
install -m 755 bin/ldapd "$root/bin/ldapd"
bin/ldapd completion bash >"$bash"
bin/ldapd completion zsh >"$zsh"
bin/ldapd completion fish >"$fish"
bin/ldapd man-pages "$man"
copy_docs "$docs"
