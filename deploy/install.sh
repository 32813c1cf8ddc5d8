#!/bin/sh
# install.sh install|uninstall ROOT: bin/ldapd, its shell completions and its docs, under ROOT.
set -eu
. deploy/common.sh
root=$2
bash=$root/share/bash-completion/completions/ldapd
zsh=$root/share/zsh/site-functions/_ldapd
fish=$root/share/fish/vendor_completions.d/ldapd.fish
docs=$root/share/doc/ldapd

if [ "$1" = uninstall ]; then
	rm -rf "$root/bin/ldapd" "$bash" "$zsh" "$fish" "$docs"
	exit
fi

mkdir -p "$root/bin" "${bash%/*}" "${zsh%/*}" "${fish%/*}"
install -m 755 bin/ldapd "$root/bin/ldapd"
bin/ldapd completion bash >"$bash"
bin/ldapd completion zsh >"$zsh"
bin/ldapd completion fish >"$fish"
copy_docs "$docs"
