package search

import (
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
	"ldapd/internal/serve/virtual"
)

// Spell returns the DN of the real entry that an alias stands for. Any other name stays as it is.
func (c *Client) Spell(ctx context.Context, tree virtual.Tree, name string) (string, error) {
	if !overlay.IsAlias(tree, name) {
		return name, nil
	}
	if _, isVirtual := tree.Resolve(name); isVirtual {
		return name, nil
	}
	dn, _, err := c.Upstream.Find(ctx, name, upstream.AnyEntry, nil)
	if key, _ := tree.Resolve(dn); dn != "" && !tree.Owns(key) { // a hidden entry must not pass for the virtual one
		name = dn
	}
	return name, err
}

// SpellValue is Spell for a value in a filter or a compare, where a virtual entry's alias needs spelling too.
func (c *Client) SpellValue(ctx context.Context, o overlay.Overlay, attribute, value string) (string, error) {
	if kind := o.Profile().Schema.Attribute(attribute); kind == nil || kind.Kind != directory.KindDN || !overlay.IsAlias(o.Tree, value) {
		return value, nil
	}
	if key, isVirtual := o.Tree.Resolve(value); isVirtual && o.Reads() {
		return o.Tree.Nearest(key).DN().String(), nil
	}
	return c.Spell(ctx, o.Tree, value)
}

// spellFilter returns a filter with DNs in place of aliases.
func (c *Client) spellFilter(ctx context.Context, o overlay.Overlay, f directory.Filter) (directory.Filter, error) {
	return changeTerms(f, func(term directory.Filter) (_ directory.Filter, err error) {
		term.Value, err = c.SpellValue(ctx, o, term.Attribute, term.Value)
		return term, err
	})
}

func changeTerms(f directory.Filter, change func(term directory.Filter) (directory.Filter, error)) (_ directory.Filter, err error) {
	if f.IsTerm() {
		return change(f)
	}
	f.Children = slices.Clone(f.Children)
	for i := 0; err == nil && i < len(f.Children); i++ {
		f.Children[i], err = changeTerms(f.Children[i], change)
	}
	return f, err
}

func hasAlias(tree virtual.Tree, f directory.Filter) bool {
	return f.HasTerm(func(term directory.Filter) bool { return overlay.IsAlias(tree, term.Value) })
}
