package directory

import (
	"strings"
	"unicode"
)

// Samba is its domain controller. It differs from Windows in how it matches, and in what it ignores.
var Samba = ActiveDirectory.variant(func(p *Product) {
	p.recognizes = func(root *Entry) bool {
		return ActiveDirectory.recognizes(root) && strings.HasPrefix(root.First("vendorName"), "Samba")
	}
	p.folding = newFolding(lowerAsSamba, verbatim)
	p.spellRDN = spellBy(sambaEscapes)
	p.Sorting = Sorting{FirstValue: true, MissingAlwaysLast: true, Silent: true, Text: ByCapitals, Offsets: Rounded}
	p.rules = matchAsSamba
	p.UndecidedIsFalse, p.ComparesAnything, p.NoMatchedDN = true, true, true
	p.RangesOnRequest, p.IgnoresSizeLimit, p.IgnoresTypesOnly = true, true, true
})

// sambaEscapes is adEscapes, but keeps the hex of ";" and "=", and escapes "?" too.
var sambaEscapes = strings.NewReplacer(
	`\20`, `\ `, `\22`, `\"`, `\23`, `\#`, `\2B`, `\+`, `\2C`, `\,`, `\3C`, `\<`, `\3E`, `\>`, `\5C`, `\\`, `#`, `\#`, `?`, `\?`,
)

// matchAsSamba also finds a substring in a DN, which Windows does not.
func matchAsSamba(s *Schema, t *AttributeType, natural *MatchingRule) {
	if matchAsAD(s, t, natural); t.Equality != nil && t.Kind == KindDN && !strings.EqualFold(t.Name, "objectCategory") {
		t.Substring = s.own(caseIgnore)
	}
}

// lowerAsSamba ignores case and nothing else: a composed "é" differs from "e" with an accent after it.
func lowerAsSamba(value string) string {
	return mapRunes(func(r rune) rune {
		capital := r
		if sambaRaises.has(r) {
			capital = unicode.ToUpper(r)
		}
		if small := unicode.ToLower(capital); sambaRaises.has(small) && unicode.ToUpper(small) == capital {
			return small
		}
		return r
	}, value)
}

// sambaRaises holds the small letters whose capitals Samba knows.
var sambaRaises = runes{
	{0x0061, 0x007A}, {0x00E0, 0x012F}, {0x0133, 0x0148}, {0x014B, 0x017E}, {0x0183, 0x0192}, {0x0199, 0x0199},
	{0x01A1, 0x01BD}, {0x01C6, 0x01C6}, {0x01C9, 0x01C9}, {0x01CC, 0x01EF}, {0x01F3, 0x01F5}, {0x01FB, 0x0217},
	{0x0253, 0x025B}, {0x0260, 0x0260}, {0x0263, 0x0263}, {0x0268, 0x0269}, {0x026F, 0x026F}, {0x0272, 0x0275},
	{0x0283, 0x0283}, {0x0288, 0x0288}, {0x028A, 0x028B}, {0x0292, 0x0292}, {0x03AC, 0x03AF}, {0x03B1, 0x03CE},
	{0x03E3, 0x03EF}, {0x0430, 0x044F}, {0x0451, 0x045C}, {0x045E, 0x0481}, {0x0491, 0x04C4}, {0x04C8, 0x04C8},
	{0x04CC, 0x04CC}, {0x04D1, 0x04EB}, {0x04EF, 0x04F5}, {0x04F9, 0x04F9}, {0x0561, 0x0586}, {0x1E01, 0x1E95},
	{0x1EA1, 0x1EF9}, {0x1F00, 0x1F45}, {0x1F51, 0x1F51}, {0x1F53, 0x1F53}, {0x1F55, 0x1F55}, {0x1F57, 0x1F7D},
	{0x1FB0, 0x1FB1}, {0x1FD0, 0x1FD1}, {0x1FE0, 0x1FE1}, {0x1FE5, 0x1FE5}, {0x2170, 0x217F}, {0x24D0, 0x24E9},
	{0xFF41, 0xFF5A},
}
