package ldap

import (
	"encoding/hex"
	"errors"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// scopes are the words of a URL, in the order of directory.Scope.
var scopes = []string{"base", "one", "sub", "children"}

var scopeAliases = map[string]string{"": "base", "onelevel": "one", "subtree": "sub", "subordinate": "children", "subord": "children"}

// urlStart also passes over the attribute's name, for a line pasted from LDIF.
var urlStart = regexp.MustCompile(`^(?i)(?:memberURL:\s*)?ldap[si]?://([^/?]*)/?`)

// url is ldap://host/base?attributes?scope?filter?extensions, as spans of text.
type url struct {
	text                                       string
	whole, host, base, scope, filter, trailing tree.Span
}

func newURL(text string) (url, bool) {
	start := len(text) - len(strings.TrimLeftFunc(text, scan.IsSpace))
	end := len(strings.TrimRightFunc(text, scan.IsSpace))
	match := urlStart.FindStringSubmatchIndex(text[start:max(start, end)])
	if match == nil {
		return url{}, false
	}
	u := url{text: text, whole: tree.Span{Start: start, End: end}, host: tree.Span{Start: start + match[2], End: start + match[3]}}
	var attributes tree.Span // they say what dynlist shows, not whom it selects
	at := start + match[1]
	for _, part := range []*tree.Span{&u.base, &attributes, &u.scope, &u.filter} {
		field, _, _ := strings.Cut(text[at:end], "?")
		*part = tree.Span{Start: at, End: at + len(field)}
		at = min(part.End+1, end)
	}
	u.trailing = tree.Span{Start: at, End: end}
	return u, true
}

func (u url) parse() (*tree.Rule, error) {
	if u.host.End > u.host.Start {
		return nil, tree.NewError(u.text, u.host, "the URL names a host, but rules only read the upstream", "start it with ldap:///")
	}
	if u.trailing.End > u.trailing.Start {
		return nil, tree.NewError(u.text, u.trailing, "URL extensions are not supported", `remove them, or write a "?" in a value as %3F`)
	}
	within, err := u.within()
	if err != nil {
		return nil, err
	}
	terms := []tree.Node{within}
	if u.filter.End > u.filter.Start {
		filter, err := u.parseFilter()
		if err != nil {
			return nil, err
		}
		terms = append(terms, filter)
	}
	return &tree.Rule{Root: tree.And{Span: u.whole, Terms: terms}}, nil
}

func (u url) within() (tree.Within, error) {
	text, _ := u.decode(u.base)
	base, err := directory.ParseDN(text)
	if err != nil {
		return tree.Within{}, tree.NewError(u.text, u.base, "the URL's base is not a DN", "write it like ou=people,dc=example,dc=com")
	}
	word := strings.ToLower(u.text[u.scope.Start:u.scope.End])
	if standard, ok := scopeAliases[word]; ok {
		word = standard
	}
	scope := slices.Index(scopes, word)
	if scope < 0 {
		return tree.Within{}, tree.NewError(u.text, u.scope, tree.Shown(word)+" is not a scope", "use base, one or sub, as in ldap:///BASE??sub?(FILTER)")
	}
	return tree.Within{Span: tree.Span{Start: u.whole.Start, End: u.scope.End}, Base: base, Scope: directory.Scope(scope)}, nil
}

func (u url) parseFilter() (tree.Node, error) {
	text, place := u.decode(u.filter)
	rule, err := parseFilter(text, place)
	if fault := (*tree.Error)(nil); errors.As(err, &fault) {
		return nil, tree.NewError(u.text, place(tree.Span{Start: fault.Start, End: fault.End}), fault.Message, fault.Suggestion)
	}
	return rule.Root, nil
}

// decode undoes percent-encoding, and returns a function that maps spans of the
// result back to the URL. A "%" without hex digits stands for itself.
func (u url) decode(part tree.Span) (string, func(tree.Span) tree.Span) {
	var decoded []byte
	var origins []int
	for at := part.Start; at < part.End; at++ {
		origins = append(origins, at)
		next := u.text[at]
		if next == '%' && at+3 <= part.End {
			if b, err := hex.DecodeString(u.text[at+1 : at+3]); err == nil {
				next, at = b[0], at+2
			}
		}
		decoded = append(decoded, next)
	}
	origins = append(origins, part.End)
	return string(decoded), func(span tree.Span) tree.Span {
		return tree.Span{Start: origins[min(span.Start, len(decoded))], End: origins[min(span.End, len(decoded))]}
	}
}
