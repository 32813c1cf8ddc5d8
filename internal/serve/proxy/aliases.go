package proxy

import (
	"context"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/virtual"
)

// isAlias reports whether a name is one of AD's other ways to name an entry, such as "<GUID=…>" and "<SID=…>".
func isAlias(tree virtual.Tree, name string) bool {
	return strings.HasPrefix(name, "<") && tree.Profile().ExtendedNames
}

// spell returns the DN of the real entry that an alias stands for. Any other name stays as it is.
func (s *Session) spell(ctx context.Context, tree virtual.Tree, name string) (string, error) {
	if !isAlias(tree, name) {
		return name, nil
	}
	if _, isVirtual := tree.Resolve(name); isVirtual {
		return name, nil
	}
	_, err := s.upstream.Exchange(ctx, readName(name), wire.EntryFunc(func(e wire.Entry) error {
		if key, _ := tree.Resolve(string(e.DN)); !tree.Owns(key) { // a hidden entry must not pass for the virtual one
			name = string(e.DN)
		}
		return nil
	}))
	return name, err
}

// spellValue is spell for a value in a filter or a compare, where a virtual entry's alias needs spelling too.
func (s *Session) spellValue(ctx context.Context, tree virtual.Tree, reader bool, attribute, value string) (string, error) {
	if kind := tree.Profile().Schema.Attribute(attribute); kind == nil || kind.Kind != directory.KindDN || !isAlias(tree, value) {
		return value, nil
	}
	if key, isVirtual := tree.Resolve(value); isVirtual && reader {
		return tree.Nearest(key).DN().String(), nil
	}
	return s.spell(ctx, tree, value)
}

// spellFilter returns a filter with DNs in place of aliases.
func (s *search) spellFilter(ctx context.Context, f directory.Filter) (_ directory.Filter, err error) {
	if f.IsTerm() {
		f.Value, err = s.session.spellValue(ctx, s.tree, s.reader, f.Attribute, f.Value)
		return f, err
	}
	children := make([]directory.Filter, len(f.Children))
	for i := 0; err == nil && i < len(children); i++ {
		children[i], err = s.spellFilter(ctx, f.Children[i])
	}
	f.Children = children
	return f, err
}

func hasAlias(tree virtual.Tree, f directory.Filter) bool {
	for term := range f.Terms() {
		if isAlias(tree, term.Value) {
			return true
		}
	}
	return false
}
