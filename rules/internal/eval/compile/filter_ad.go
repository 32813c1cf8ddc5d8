package compile

import (
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/tree"
)

// filterItem compiles an item of an LDAP filter, with the forms that only Active Directory has.
func (b *builder) filterItem(n tree.Assertion, in scope) run.Condition {
	if b.profile == nil || !b.profile.ExtendedNames {
		return b.assertion(n, in)
	}
	if strings.EqualFold(n.Term.Attribute, "anr") {
		return b.ambiguousName(n, in)
	}
	chain, _ := b.names.Resolve(n.Term.Attribute, in.holder, b.dialect)
	t := b.profile.Schema.Attribute(n.Term.Attribute)
	if t == nil && chain != nil {
		t = b.profile.Schema.Attribute(chain.Last().Attribute)
	}
	switch {
	case t == nil:
	case t.Kind == directory.KindBoolean:
		n.Term.Value = strings.ToUpper(n.Term.Value)
	case t.Kind == directory.KindInteger && n.Term.Rule == "":
		n.Term.Value = plainInteger(n.Term.Value, t)
	case t.Kind == directory.KindDN && (n.Term.Op == directory.OpEqual || n.Term.Rule == directory.RuleInChain):
		if attribute, id, ok := directory.ParseExtendedDN(n.Term.Value); ok {
			return b.identifiedReference(n, directory.Equal(attribute, id), in)
		}
	}
	return b.assertion(n, in)
}

// plainInteger drops a plus sign, and reads an unsigned number of 32 bits as the signed one that is stored.
func plainInteger(text string, t *directory.AttributeType) string {
	text = strings.TrimPrefix(text, "+")
	if n, err := strconv.ParseUint(text, 10, 32); err == nil && text[0] != '0' && strings.HasSuffix(t.Syntax, ".121.1.27") {
		return strconv.Itoa(int(int32(n)))
	}
	return text
}

// identifiedReference compiles an item that names an entry as <GUID=…> or <SID=…>.
func (b *builder) identifiedReference(n tree.Assertion, id directory.Filter, in scope) run.Condition {
	of, term := b.filterSubject(n, in)
	if of == nil {
		return nil
	}
	attribute, _ := b.names.Attribute(term.Attribute)
	identifier, inChain := strings.ToLower(id.Attribute), term.Rule == directory.RuleInChain
	if attribute == "memberof" {
		b.groups([]tree.Literal{{Span: n.Span, Text: term.Value}}, in) // to report a group that is missing
	}
	if attribute != "distinguishedname" {
		of.Steps = append(of.Steps, b.filterValues(of.place, nil, []string{attribute}, false, inChain), run.Follow)
		of.place = b.needs.follow(of.place, attribute)
	}
	b.needs.read(of.place, identifier)
	of.Steps = append(of.Steps, run.StoredValues(identifier, ""))
	of.Signature = digest(of.Signature, []string{attribute, term.Rule, identifier})
	matcher := typed.FilterMatcher(b.profile.Schema.Assertion(id), id)
	return &run.Test{Label: b.label(n.Span), Of: &of.Source, Matcher: matcher, Signature: of.Signature + id.String()}
}

// usualAmbiguousNames are the attributes that a new forest marks for "anr".
var usualAmbiguousNames = strings.Fields(`displayName givenName legacyExchangeDN msDS-AdditionalSamAccountName
	msDS-PhoneticCompanyName msDS-PhoneticDepartment msDS-PhoneticDisplayName msDS-PhoneticFirstName msDS-PhoneticLastName
	name physicalDeliveryOfficeName proxyAddresses sAMAccountName sn`)

// ambiguousName spells out ambiguous name resolution (MS-ADTS 3.1.1.3.1.3.4). It refuses the
// forms on which Windows and Samba disagree.
func (b *builder) ambiguousName(n tree.Assertion, in scope) run.Condition {
	value := n.Term.Value
	if parts := n.Term.Substrings; n.Term.Op == directory.OpSubstrings && len(parts.Middle) == 0 && parts.Final == "" {
		value = parts.Initial
	} else if n.Term.Op != directory.OpEqual {
		value = ""
	}
	value, whole := strings.CutPrefix(strings.TrimSpace(value), "=")
	if value == "" {
		b.fail(n.Span, "anr only finds the start of a name, or a whole one", "write it like (anr=Dav) or (anr==David)")
		return nil
	}
	item := func(attribute, value string) tree.Node {
		term := directory.Equal(attribute, value)
		if !whole && !strings.EqualFold(attribute, "legacyExchangeDN") {
			term = directory.Filter{Op: directory.OpSubstrings, Attribute: attribute, Substrings: &directory.Substrings{Initial: value}}
		}
		return tree.Assertion{Span: n.Span, Name: n.Name, Term: term}
	}
	attributes := b.profile.AmbiguousNames
	if len(attributes) == 0 {
		attributes = usualAmbiguousNames
	}
	anyOf := tree.Or{Span: n.Span}
	for _, attribute := range slices.Sorted(slices.Values(attributes)) {
		if t := b.profile.Schema.Attribute(attribute); t != nil && t.Substring != nil {
			anyOf.Terms = append(anyOf.Terms, item(attribute, value))
		}
	}
	if first, last, spaced := strings.Cut(value, " "); spaced && first != "" {
		anyOf.Terms = append(anyOf.Terms,
			tree.And{Span: n.Span, Terms: []tree.Node{item("givenName", first), item("sn", last)}},
			tree.And{Span: n.Span, Terms: []tree.Node{item("givenName", last), item("sn", first)}})
	}
	return b.condition(anyOf, in)
}

// filterLabel shows an item as it is written or, if it stands for a part of "anr", as that part.
func (b *builder) filterLabel(n tree.Assertion) run.Label {
	l := b.label(n.Span)
	if strings.EqualFold(b.label(n.Name).Term, "anr") {
		l.Term = n.Term.String()
	}
	return l
}
