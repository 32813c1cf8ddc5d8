package requests

import (
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

const hidden = "[hidden]"

// soundsSecret errs towards hiding: a directory may keep passwords in attributes of its own.
var soundsSecret = regexp.MustCompile(`(?i)passw|passphrase|passcode|pwd|secret|credential|token|hash|key|pin$`)

// conceal returns the filter without the values that may be passwords.
func conceal(f directory.Filter, schema *directory.Schema) directory.Filter {
	switch {
	case !f.IsTerm():
		children := make([]directory.Filter, len(f.Children))
		for i, child := range f.Children {
			children[i] = conceal(child, schema)
		}
		f.Children = children
	case f.Op == directory.OpPresent || !mayBeSecret(f.Attribute, schema):
	case f.Op == directory.OpSubstrings:
		f.Substrings = &directory.Substrings{Middle: []string{hidden}}
	default:
		f.Value = hidden
	}
	return f
}

var namePart = regexp.MustCompile(`([\w.;-]+) *=(?:\\.|[^,+])*`)

// concealName takes a password out of a DN, well-formed or not. It knows only the standard attributes: entries are
// rightly named by keys and tokens.
func concealName(dn string) string {
	return namePart.ReplaceAllStringFunc(dn, func(part string) string {
		if name, _, _ := strings.Cut(part, "="); directory.IsPassword(strings.TrimSpace(name)) {
			return name + "=" + hidden
		}
		return part
	})
}

func mayBeSecret(description string, schema *directory.Schema) bool {
	name, _ := directory.SplitOptions(description)
	kind := schema.Attribute(name)
	switch {
	case kind == nil: // a term without a name tests every attribute, and an OID may be any
		return name == "" || name[0] <= '9' || isSecretName(name)
	case kind.Kind == directory.KindTime, kind.Kind == directory.KindBoolean, kind.Kind == directory.KindDN:
		return false
	}
	for ; kind != nil; kind = kind.Superior {
		if slices.ContainsFunc(kind.Names, isSecretName) {
			return true
		}
	}
	return false
}

func isSecretName(name string) bool {
	return directory.IsPassword(name) || soundsSecret.MatchString(name)
}
