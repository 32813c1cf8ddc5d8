package directory

import (
	"cmp"
	"strings"
)

// folding is one kind of server's idea of equal text. Servers differ beyond ASCII, and none follows RFC 4518.
type folding struct {
	lower func(string) string
	// rules replaces the matching rules that depend on it.
	rules map[*MatchingRule]*MatchingRule
}

// newFolding takes what a server does to text that is not ASCII, where case is ignored and where it counts.
func newFolding(ignoringCase, exact func(string) string) *folding {
	f := &folding{lower: orIfASCII(ignoringCase, strings.ToLower)}
	lines := func(value string) string { return lineBreak.ReplaceAllLiteralString(f.lower(value), "$") }
	f.rules = map[*MatchingRule]*MatchingRule{
		caseIgnore:     textRule(caseIgnore.Name, isText, f.lower),
		caseExact:      textRule(caseExact.Name, isText, orIfASCII(exact, verbatim)),
		caseIgnoreList: textRule(caseIgnoreList.Name, isText, lines),
	}
	return f
}

func orIfASCII(general, ascii func(string) string) func(string) string {
	return func(value string) string {
		if isASCII(value) {
			return ascii(value)
		}
		return general(value)
	}
}

// FoldText returns the form in which the server compares text that ignores case, such as a login.
func (s *Schema) FoldText(value string) string { return trimmed(s.product.folding.lower(value)) }

// SameText reports whether the server takes both for one value, where case is ignored.
func (s *Schema) SameText(a, b string) bool { return s.FoldText(a) == s.FoldText(b) }

// FoldLabel is FoldText for what rules call a group or a unit by. Nothing keeps those names unique, so accents count
// in them even where the server ignores accents.
func (s *Schema) FoldLabel(value string) string {
	folded := s.FoldText(value)
	if isASCII(value) || folded == Normalize(value) {
		return folded
	}
	return folded + "\x00" + Normalize(value)
}

// Fold returns the form in which the server compares names. It serves to find the entry that a client or a
// setting means; the entry itself is known by its own key.
func (s *Schema) Fold(k Key) Key {
	if k.isPlain() {
		return k
	}
	return k.rewrite(s.foldAVA)
}

func (s *Schema) foldAVA(a AVA) AVA {
	if !s.product.literalTypes {
		a.Attribute = shortName(a.Attribute)
	}
	if ignoresCase(a.Attribute) || s.product.namesAreText {
		return AVA{a.Attribute, s.FoldText(a.Value)}
	}
	t := s.Attribute(a.Attribute)
	if t == nil || t.Equality == nil {
		return a
	}
	if value, ok := t.Equality.Normalize(a.Value); ok {
		a.Value = value
	}
	return AVA{strings.ToLower(t.Name), a.Value}
}

// FoldReference is Fold for a DN that is the value of an attribute. Where the server resolves those, nothing
// is left to judge.
func (s *Schema) FoldReference(k Key) Key {
	if s.product.linksAreResolved {
		return k
	}
	return s.Fold(k)
}

// SameName reports whether the server takes both for one name.
func (s *Schema) SameName(a, b Key) bool { return a == b || s.Fold(a) == s.Fold(b) }

// Covers is [Scope.Covers], however the names are spelt.
func (s *Schema) Covers(scope Scope, base, entry Key) bool {
	return scope.Covers(base, entry) || scope.Covers(s.Fold(base), s.Fold(entry))
}

// Within is [Key.Within], however the names are spelt.
func (s *Schema) Within(entry, base Key) bool { return s.Covers(ScopeSubtree, base, entry) }

// own returns the server's version of a matching rule.
func (s *Schema) own(rule *MatchingRule) *MatchingRule {
	switch rule {
	case distinguished:
		return &MatchingRule{rule.Name, KindDN, s.normalDN, nil}
	case uniqueMember:
		return &MatchingRule{rule.Name, KindDN, s.normalUniqueMember, nil}
	}
	return cmp.Or(s.product.folding.rules[rule], rule)
}

func (s *Schema) normalDN(value string) (string, bool) {
	dn, err := ParseDN(value)
	return string(s.Fold(dn.key)), err == nil
}

func (s *Schema) normalUniqueMember(value string) (string, bool) {
	dn, uid := SplitUniqueMember(value)
	key, ok := s.normalDN(dn)
	return key + uid, ok
}

// Respell gives the end of a key that the server takes for base, or for an entry above base, the spelling of base.
// The two can then be compared as keys.
func (s *Schema) Respell(k, base Key) Key {
	if k.Within(base) || s.Fold(k) == k && s.Fold(base) == base {
		return k
	}
	rdns := strings.Split(string(k), ",")
	for ; base != ""; base = base.Parent() {
		if at := len(rdns) - strings.Count(string(base), ",") - 1; at >= 0 && s.SameName(Key(strings.Join(rdns[at:], ",")), base) {
			return Key(strings.Join(append(rdns[:at], string(base)), ","))
		}
	}
	return k
}
